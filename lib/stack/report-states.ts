import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { Chain, Choice, Condition, Fail, JsonPath, Pass } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import { invokeStep } from './invoke-step.ts';

/** Takes a `ScanSummary`, calls the function until the report is written, and gives a `ReportedScan`. */
export function createReportStates(scope: Construct, report: IFunction): Chain {
  const explain = new Pass(scope, 'Explain the failed report', {
    parameters: {
      cause: JsonPath.format(
        'The scan itself is complete, at {}. Only its report failed. Start an execution with the same input and the scanId {} to try again, or run bucketsum dupes on the scan. {}: {}',
        ...['$.scan', '$.scanId', '$.failure.Error', '$.failure.Cause'].map(JsonPath.stringAt),
      ),
    },
  });
  explain.next(new Fail(scope, 'Report failed', { error: 'ReportFailed', causePath: '$.cause' }));

  const turn = invokeStep(scope, 'Report', report).addCatch(explain, { resultPath: '$.failure' });
  const reported = new Pass(scope, 'Reported');
  const choice = new Choice(scope, 'More to report?')
    .when(Condition.isPresent('$.reportShards'), turn)
    .otherwise(reported);
  turn.next(choice);
  return Chain.custom(turn, [reported], reported);
}
