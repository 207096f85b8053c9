import { Duration } from 'aws-cdk-lib';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { JsonPath, State, Succeed, TaskInput, Timeout } from 'aws-cdk-lib/aws-stepfunctions';
import { SnsPublish } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';

/** Ends the states that follow `finish` by sending their output to the topic. It stays the output, come what may. */
export function announceAfter(scope: Construct, finish: State, topic: ITopic): void {
  const ends = State.filterNextables(State.findReachableEndStates(finish));
  const done = new Succeed(scope, 'Done');
  const announce = new SnsPublish(scope, 'Announce', {
    topic,
    subject: JsonPath.format('bucketsum scanned {}', JsonPath.stringAt('$.bucket')),
    message: TaskInput.fromJsonPathAt('$'),
    resultPath: JsonPath.DISCARD,
    taskTimeout: Timeout.duration(Duration.minutes(1)),
  });
  announce.addRetry({ maxAttempts: 3 }).addCatch(done, { resultPath: '$.announceError' });
  announce.next(done);
  for (const end of ends) end.next(announce);
}
