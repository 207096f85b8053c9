import { setTimeout as sleep } from 'node:timers/promises';
import { GetAccountSettingsCommand, LambdaClient } from '@aws-sdk/client-lambda';
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { sizeFor } from '../lib/reports/cost/hasher-model.ts';
import { messageOf } from '../lib/support/errors.ts';

const ATTEMPTS = 5;
const TIMEOUT_MS = 5000;

/** A new role's policy takes some seconds to come into force, so even a refusal is tried again. */
async function retrying<T>(attempt: (abortSignal: AbortSignal) => Promise<T>): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      return await attempt(AbortSignal.timeout(TIMEOUT_MS));
    } catch (error) {
      if (count === ATTEMPTS) throw error;
      await sleep(500 * 2 ** count);
    }
  }
}

async function outcomeOf({ RequestType, ResourceProperties }: CloudFormationCustomResourceEvent): Promise<object> {
  if (RequestType === 'Delete') return { Status: 'SUCCESS' };
  try {
    const client = new LambdaClient({ maxAttempts: 1 });
    const settings = await retrying((abortSignal) => client.send(new GetAccountSettingsCommand(), { abortSignal }));
    const concurrency = settings.AccountLimit?.UnreservedConcurrentExecutions ?? 0;
    const sizing = Object.entries(sizeFor(concurrency, Number(ResourceProperties.MaxReadsPerSecond)));
    return { Status: 'SUCCESS', Data: Object.fromEntries(sizing.map(([name, count]) => [name, String(count)])) };
  } catch (error) {
    const advice = 'Allow lambda:GetAccountSettings, or set both maxHashers and maxListers.';
    return { Status: 'FAILED', Reason: `Cannot read the account's concurrency. ${advice} ${messageOf(error)}` };
  }
}

export async function handler(event: CloudFormationCustomResourceEvent): Promise<void> {
  const { StackId, RequestId, LogicalResourceId, ResponseURL } = event;
  const ids = { StackId, RequestId, LogicalResourceId, PhysicalResourceId: LogicalResourceId };
  // The URL is signed for a request without a content type, and fetch adds none for bytes.
  const body = Buffer.from(JSON.stringify({ ...ids, ...(await outcomeOf(event)) }));
  await retrying(async (signal) => {
    const { ok, status } = await fetch(ResponseURL, { method: 'PUT', body, signal });
    if (!ok) throw new Error(`CloudFormation's bucket answered ${status}.`);
  });
}
