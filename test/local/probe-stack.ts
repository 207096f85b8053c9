// A small template around the probe handler, with a bucket, a queue and a state machine.
import { join } from 'node:path';
import { LocalStack } from '../../local/local-stack.ts';
import { startFakeS3 } from '../support/fake-s3/index.ts';

export const PROBE_ARN = 'arn:aws:lambda:us-east-1:000000000000:function:Probe';

export const allow = (Action, Resource = '*', more = {}) => ({ Effect: 'Allow', Action, Resource, ...more });
const arnOf = (id) => ({ 'Fn::GetAtt': [id, 'Arn'] });

export function probeTemplate({
  functionMay = [allow('*')],
  machineMay = [allow('*')],
  states = { Start: { Type: 'Succeed' } },
  functionProperties = {},
  maximumConcurrency = 2,
  resources = {},
} = {}) {
  const Resources = {
    FunctionRole: { Type: 'AWS::IAM::Role' },
    FunctionPolicy: {
      Type: 'AWS::IAM::Policy',
      Properties: {
        Roles: [{ Ref: 'FunctionRole' }],
        PolicyDocument: {
          Statement: [allow(['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes']), ...functionMay],
        },
      },
    },
    MachineRole: { Type: 'AWS::IAM::Role', Properties: { Policies: [{ PolicyDocument: { Statement: machineMay } }] } },
    Probe: {
      Type: 'AWS::Lambda::Function',
      Metadata: { 'aws:asset:path': join(import.meta.dirname, 'probe') },
      Properties: {
        Handler: 'index.handler',
        Runtime: 'nodejs24.x',
        Timeout: 180,
        Role: arnOf('FunctionRole'),
        Environment: { Variables: { QUEUE_URL: { Ref: 'Work' }, COLOUR: 'red' } },
        ...functionProperties,
      },
    },
    Work: {
      Type: 'AWS::SQS::Queue',
      Properties: { VisibilityTimeout: 240, RedrivePolicy: { deadLetterTargetArn: arnOf('Dead'), maxReceiveCount: 3 } },
    },
    Dead: { Type: 'AWS::SQS::Queue' },
    Source: {
      Type: 'AWS::Lambda::EventSourceMapping',
      Properties: {
        EventSourceArn: arnOf('Work'),
        FunctionName: { Ref: 'Probe' },
        BatchSize: 1,
        FunctionResponseTypes: ['ReportBatchItemFailures'],
        ScalingConfig: { MaximumConcurrency: maximumConcurrency },
      },
    },
    Machine: {
      Type: 'AWS::StepFunctions::StateMachine',
      Properties: {
        RoleArn: arnOf('MachineRole'),
        DefinitionString: JSON.stringify({ StartAt: 'Start', States: states }),
      },
    },
  };
  return { Resources: { ...Resources, ...resources } };
}

/** Takes the options of both `probeTemplate` and `LocalStack.start`. */
export async function startProbe(t, options = {}) {
  const s3 = await startFakeS3();
  let stack: LocalStack | undefined;
  t.after(async () => {
    await stack?.close();
    await s3.close();
  });
  s3.put('data', 'a/present', 'contents');
  stack = await LocalStack.start({ ...options, template: probeTemplate(options), s3: { endpoint: s3.endpoint } });
  const [work, dead] = stack.queues;
  const statuses = async (event) => (await stack.invoke('probe', event)).replies.map(({ status }) => status);
  return { stack, s3, work, dead, statuses, run: (input = {}) => stack.startExecution(input).finished };
}
