import { type PlanEvent, planStep } from '../lib/workflow/plan-step.ts';
import { describeExecution } from '../lib/workflow/runtime/describe-execution.ts';
import { setting } from '../lib/workflow/runtime/environment.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf((workflow, event: PlanEvent) =>
  planStep(
    workflow,
    { buckets: setting('BUCKETS').split(','), shards: Number(setting('SHARDS')), describeExecution },
    event,
  ),
);
