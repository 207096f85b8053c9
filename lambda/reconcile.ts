import { reconcileStep } from '../lib/workflow/reconcile-step.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf(reconcileStep);
