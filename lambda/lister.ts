import { listStep } from '../lib/workflow/list-step.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf(listStep);
