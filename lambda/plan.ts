import { handlerOf } from '../lib/workflow/runtime/handler.ts';
import { setting } from '../lib/workflow/stack-contract.ts';
import { type PlanEvent, planStep } from '../lib/workflow/steps/plan.ts';

export const handler = handlerOf((workflow, event: PlanEvent) =>
  planStep(
    workflow,
    {
      buckets: setting('BUCKETS').split(','),
      listers: Number(setting('LISTERS')),
      endpoint: process.env.STORE_ENDPOINT,
    },
    event,
  ),
);
