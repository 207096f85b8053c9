import { randomUUID } from 'node:crypto';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import {
  CreateStateMachineCommand,
  DescribeExecutionCommand,
  GetExecutionHistoryCommand,
  SFNClient,
  StartExecutionCommand,
} from '@aws-sdk/client-sfn';
import { CreateQueueCommand, DeleteMessageCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { Resources, type Template } from '../../../local/template/resources.ts';
import { clientOf, credentials } from '../support/client.ts';
import { Functions } from './functions.ts';
import type { Moto } from './moto.ts';

const POLL_MS = 200;

/** These are all the changes to the definition. Each stands in for something that AWS documents and moto lacks. */
function adaptToMoto(definition) {
  // A path in a ResultWriter's parameters refers to the Map's input. moto looks it up in the children's outputs.
  const { Parameters } = definition.States['List shards'].ResultWriter;
  delete Parameters['Prefix.$'];
  Parameters.Prefix = 'work/map';
  return definition;
}

/** Empties moto, and creates the template's buckets, queues and state machine. `environment` goes to all functions. */
export async function deploy(t: TestContext, moto: Moto, template: Template, environment: Record<string, string> = {}) {
  const { endpoint } = moto;
  await fetch(`${endpoint}/moto-api/reset`, { method: 'POST' });
  const config = { endpoint, region: 'us-east-1', credentials: { ...credentials } };
  const [s3, sfn] = [clientOf(endpoint), new SFNClient(config)];
  const sqs = new SQSClient({ ...config, useQueueUrlAsEndpoint: false });
  const resources = new Resources(template, config.region);
  const functions = new Functions(resources, endpoint, environment);
  moto.functions = functions;

  for (const Bucket of ['data', 'results']) await s3.send(new CreateBucketCommand({ Bucket }));
  const queueUrls = new Map<unknown, string>();
  for (const { name, arn } of resources.ofType('AWS::SQS::Queue')) {
    queueUrls.set(arn, (await sqs.send(new CreateQueueCommand({ QueueName: name }))).QueueUrl);
  }
  const [{ name, properties }] = resources.ofType('AWS::StepFunctions::StateMachine');
  const definition = JSON.stringify(adaptToMoto(JSON.parse(String(properties.DefinitionString))));
  const roleArn = String(properties.RoleArn);
  const { stateMachineArn } = await sfn.send(new CreateStateMachineCommand({ name, definition, roleArn }));

  let isOpen = true;
  const eventSources = resources.ofType('AWS::Lambda::EventSourceMapping').map(async ({ properties }) => {
    const { arn } = resources.ofType('AWS::Lambda::Function').find(({ name }) => name === properties.FunctionName);
    const QueueUrl = queueUrls.get(properties.EventSourceArn);
    while (isOpen) if (!(await deliver(sqs, QueueUrl, functions, arn))) await sleep(POLL_MS);
  });
  t.after(async () => {
    isOpen = false;
    await Promise.all(eventSources);
    await functions.close();
  });

  const execute = (input: object) => runExecution(sfn, stateMachineArn, input);
  return { config, s3, sqs, functions, execute };
}

/** Hands one message to the function, as an event source would. Returns whether there was one. */
async function deliver(sqs: SQSClient, QueueUrl: string, functions: Functions, arn: string): Promise<boolean> {
  const { Messages: [message] = [] } = await sqs.send(new ReceiveMessageCommand({ QueueUrl }));
  if (!message) return false;
  const { MessageId: messageId, Body: body, ReceiptHandle } = message;
  const outcome = await functions.invoke(arn, JSON.stringify({ Records: [{ messageId, body }] }));
  if (outcome.kind === 'result' && JSON.parse(outcome.payload).batchItemFailures.length === 0) {
    await sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
  }
  return true;
}

/** Runs an execution to its end. `states` names the states that it entered, in order, without those of children. */
async function runExecution(sfn: SFNClient, stateMachineArn: string, input: object) {
  const start = { stateMachineArn, name: randomUUID(), input: JSON.stringify(input) };
  const { executionArn } = await sfn.send(new StartExecutionCommand(start));
  for (; ; await sleep(POLL_MS)) {
    const { status, output, error, cause } = await sfn.send(new DescribeExecutionCommand({ executionArn }));
    if (status === 'RUNNING') continue;
    const { events } = await sfn.send(new GetExecutionHistoryCommand({ executionArn }));
    const states = events.flatMap(({ stateEnteredEventDetails }) => stateEnteredEventDetails?.name ?? []);
    return { status, output: output && JSON.parse(output), error, cause, states };
  }
}
