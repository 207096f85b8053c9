import { type ReportState, reportStep } from '../lib/workflow/report-step.ts';
import { setting } from '../lib/workflow/runtime/environment.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';

export const handler = handlerOf((workflow, state: ReportState) =>
  reportStep(workflow, state, {
    resultsBucket: setting('RESULTS_BUCKET'),
    shardBytes: Number(setting('REPORT_SHARD_BYTES')),
  }),
);
