import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import { PLAN_PATH } from '../scan/steps/plan.ts';
import {
  BUCKETS_PREFIX,
  EXPIRING_FOLDER,
  REPORT_FILES,
  REPORTS_PREFIX,
  SCANS_PREFIX,
  WORK_PREFIX,
} from '../workflow/stack-contract.ts';
import { allow, grantOnExecutions, grantResults } from './grants.ts';
import { createHandler } from './handler-function.ts';
import { type ScanFunctionsProps, STEP_TIMEOUT, workflowEnvironment } from './scan-functions.ts';

/** Creates the function that deletes old scans. No other role may delete anything in S3. */
export function createExpirer(
  scope: Construct,
  stateMachine: StateMachine,
  retentionDays: number,
  props: ScanFunctionsProps,
): IFunction {
  const { buckets, resultsBucket, shared } = props;
  const expirer = createHandler(scope, 'Expirer', shared, {
    handler: 'expirer',
    description: 'deletes old scans that no other scan needs',
    memoryMiB: 1769,
    timeout: STEP_TIMEOUT,
    environment: {
      ...workflowEnvironment(scope, props),
      BUCKETS: buckets.map(({ bucketName }) => bucketName).join(','),
      SCAN_RETENTION_DAYS: String(retentionDays),
    },
  });
  const markers = `${BUCKETS_PREFIX}*/${EXPIRING_FOLDER}`;
  grantResults(expirer, resultsBucket, { read: [SCANS_PREFIX, WORK_PREFIX], write: [markers] });
  const deletable = [
    `${SCANS_PREFIX}*`,
    ...REPORT_FILES.map((file) => `${REPORTS_PREFIX}*/${file}`),
    `${WORK_PREFIX}*/${PLAN_PATH}`,
    `${markers}*`,
  ];
  allow(
    expirer,
    ['s3:DeleteObject'],
    deletable.map((keys) => resultsBucket.arnForObjects(keys)),
  );
  grantOnExecutions(
    scope,
    'ExpirerExecutions',
    expirer.role,
    ['states:DescribeExecution'],
    stateMachine.stateMachineName,
  );
  return expirer;
}
