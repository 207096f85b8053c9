import { finishStep } from '../lib/workflow/finish-step.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf(finishStep);
