import { expireScans } from '../lib/workflow/expiry/expire-scans.ts';
import { handlerOf } from '../lib/workflow/runtime/handler.ts';
import { setting } from '../lib/workflow/stack-contract.ts';

export const handler = handlerOf((workflow) =>
  expireScans(workflow, {
    resultsBucket: setting('RESULTS_BUCKET'),
    buckets: setting('BUCKETS').split(','),
    retentionDays: Number(setting('SCAN_RETENTION_DAYS')),
  }),
);
