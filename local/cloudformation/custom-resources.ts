import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { Activity } from '../account.ts';
import { Clock } from '../clock.ts';
import { AccountSettingsService } from '../lambda/account-settings.ts';
import { LambdaService } from '../lambda/lambda-service.ts';
import type { Credentials } from '../lambda/sandbox.ts';
import { listenOnLoopback } from '../support/listen.ts';
import { SIZING } from '../template/resource-types.ts';
import {
  type CustomAttributes,
  parseStrictly,
  type Resource,
  Resources,
  type Template,
} from '../template/resources.ts';

const responseSchema = z.strictObject({
  Status: z.enum(['SUCCESS', 'FAILED']),
  Reason: z.string().optional(),
  StackId: z.literal('stack'),
  RequestId: z.literal('request'),
  LogicalResourceId: z.string(),
  PhysicalResourceId: z.string().min(1),
  Data: z.record(z.string(), z.string()).default({}),
});

export interface Deployment {
  readonly region: string;
  readonly credentials: Credentials;
  readonly accountConcurrency: number;
}

/** Runs the functions behind the template's custom resources, as a deploy would, and returns their attributes. */
export async function createCustomResources(template: Template, deployment: Deployment): Promise<CustomAttributes> {
  const { region, credentials, accountConcurrency } = deployment;
  const resources = new Resources(template, region);
  const account = { region, clock: new Clock(), activity: new Activity(), hooks: {} };
  const services = { lambda: new AccountSettingsService(accountConcurrency) };
  const lambda = new LambdaService({ account, services, credentials }, resources, { accountConcurrency });
  try {
    const created = resources.ofType(SIZING).map(async (resource) => [resource.id, await create(lambda, resource)]);
    return Object.fromEntries(await Promise.all(created));
  } finally {
    account.clock.close();
    await lambda.close();
  }
}

async function create(lambda: LambdaService, { id, properties }: Resource): Promise<Record<string, string>> {
  let answer: unknown;
  const server = createServer(async (request, response) => {
    const isSigned = request.method === 'PUT' && !request.headers['content-type'];
    if (isSigned) answer = JSON.parse(await text(request));
    response.writeHead(isSigned ? 200 : 403).end();
  });
  try {
    await lambda.invoke(String(properties.ServiceToken), {
      RequestType: 'Create',
      StackId: 'stack',
      RequestId: 'request',
      LogicalResourceId: id,
      ResponseURL: `http://127.0.0.1:${await listenOnLoopback(server)}/`,
      // CloudFormation passes every property as text.
      ResourceProperties: Object.fromEntries(Object.entries(properties).map(([name, value]) => [name, String(value)])),
    });
  } finally {
    server.close().closeAllConnections();
  }
  const { Status, Reason, Data } = parseStrictly(responseSchema, answer, `the response for ${id}`);
  if (Status === 'FAILED') throw new BucketsumError(`The deployment would fail: ${Reason}`);
  return Data;
}
