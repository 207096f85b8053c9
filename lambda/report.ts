import { handlerOf } from '../lib/workflow/runtime/handler.ts';
import { refuseOtherBuild } from '../lib/workflow/same-build.ts';
import { setting } from '../lib/workflow/stack-contract.ts';
import { type ReportState, reportStep } from '../lib/workflow/steps/report.ts';

export const handler = handlerOf(async (workflow, { build, ...state }: ReportState & { build?: string }) => {
  if (state.reportShards) refuseOtherBuild(workflow, { ...state, build });
  const result = await reportStep(workflow, state, {
    resultsBucket: setting('RESULTS_BUCKET'),
    shardBytes: Number(setting('REPORT_SHARD_BYTES')),
  });
  return 'reportShards' in result ? { ...result, build: workflow.build } : result;
});
