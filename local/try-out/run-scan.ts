import { GetObjectCommand } from '@aws-sdk/client-s3';
import { say } from '../../lib/cli/output/messages.ts';
import { withProgress } from '../../lib/cli/output/progress.ts';
import { inTransaction } from '../../lib/postgres/database.ts';
import type { LoadResult } from '../../lib/postgres/load.ts';
import { endpointOf } from '../../lib/s3/config/configuration.ts';
import { untilAborted } from '../../lib/support/abort.ts';
import { sum } from '../../lib/support/collections.ts';
import { BucketsumError } from '../../lib/support/errors.ts';
import { countOf, formatCount, formatDuration } from '../../lib/support/format.ts';
import { withVerifiedTls } from '../../lib/workflow/loading/database-secret.ts';
import { REPORTS_PREFIX, SCANS_PREFIX } from '../../lib/workflow/stack-contract.ts';
import { ACCOUNT_ID, type Activity, type CountsByName, type LogEntry } from '../account.ts';
import { LocalStack } from '../local-stack.ts';
import { DEFAULT_REGION, type S3Server } from '../s3/s3-server.ts';
import type { Outcome } from '../states/execution.ts';

const CLUES_OF_A_KIND = 5;
/** Only a few hashers truly run at once here. On a larger account, each would get a small share of the reads. */
const ACCOUNT_CONCURRENCY = 10;
const SECRET_ARN = `arn:aws:secretsmanager:${DEFAULT_REGION}:${ACCOUNT_ID}:secret:database-AbCdEf`;

export interface ScanJob {
  readonly s3: S3Server;
  readonly bucket: string;
  /** By default the stack's own results bucket is used. */
  readonly resultsBucket?: string;
  readonly scanId: string;
  readonly chaosSeed?: number;
  /** The stack gets this as its database secret, and loads the scan there. */
  readonly databaseUrl?: string;
}

interface ResultsFolder {
  readonly uri: string;
  read(path: string): Promise<Uint8Array>;
}

export interface FinishedScan extends ResultsFolder {
  readonly reports: ResultsFolder;
}

/** Deploys the stack locally and runs one execution. The stack stays up while `use` has the scan. */
export async function runScan<T>(
  job: ScanJob,
  signal: AbortSignal,
  use: (scan: FinishedScan) => Promise<T>,
): Promise<T> {
  const { s3, bucket, resultsBucket, scanId, chaosSeed, databaseUrl } = job;
  if (databaseUrl) await checkDatabase(databaseUrl, signal);
  if (chaosSeed !== undefined) say(`Chaos seed ${chaosSeed}. To replay it, add --seed ${chaosSeed}.`);
  say('Synthesizing the stack.');
  const { bucketsumTemplate } = await import('../template/bucketsum-template.ts');
  const template = bucketsumTemplate({
    buckets: bucket,
    ...(resultsBucket && { resultsBucket }),
    ...(databaseUrl && { databaseSecretArn: SECRET_ARN }),
  });
  const secrets = databaseUrl ? { [SECRET_ARN]: databaseUrl } : undefined;
  const stack = await LocalStack.start({ template, s3, chaosSeed, secrets, accountConcurrency: ACCOUNT_CONCURRENCY });
  try {
    // With a gateway's address, a database would take each scan for one of another store.
    stack.overrideFunction('plan', { environment: { STORE_ENDPOINT: endpointOf({ endpointUrl: s3.endpoint }) } });
    say('Running its state machine.');
    await execute(stack, { bucket, scanId }, signal);
    return await use({
      ...folderOf(stack, `${SCANS_PREFIX}${scanId}/`),
      reports: folderOf(stack, `${REPORTS_PREFIX}${scanId}/`),
    });
  } finally {
    await stack.close();
  }
}

/** Connects as the loader will, so that a wrong URL is reported before the scan and not after it. */
function checkDatabase(url: string, signal: AbortSignal): Promise<void> {
  return inTransaction({ databaseUrl: withVerifiedTls(url), signal }, async () => undefined);
}

async function execute(stack: LocalStack, input: object, signal: AbortSignal): Promise<void> {
  const began = performance.now();
  const counters = (): { objects: number; activity: string } => ({ objects: 0, activity: workDone(stack.activity) });
  const outcome = await withProgress({ label: 'Running', counters }, () =>
    untilAborted(stack.startExecution(input).finished, signal),
  );
  const { failures } = stack.activity;
  if (total(failures) > 0) say(`Failed invocations: ${itemized(failures)}.`);
  if (outcome.status !== 'SUCCEEDED') throw explainFailure(stack, outcome);
  say(`The execution succeeded in ${formatDuration(performance.now() - began)}: ${workDone(stack.activity)}.`);
  const { load } = outcome.output as { readonly load?: LoadResult };
  if (load)
    say(`The stack loaded ${load.table}: ${formatCount(load.written)} written, ${formatCount(load.removed)} removed.`);
}

function folderOf({ s3, outputs }: LocalStack, prefix: string): ResultsFolder {
  const Bucket = outputs.ResultsBucket;
  return {
    uri: `s3://${Bucket}/${prefix}`,
    async read(path: string): Promise<Uint8Array> {
      const { Body } = await s3.send(new GetObjectCommand({ Bucket, Key: prefix + path }));
      return (await Body?.transformToByteArray()) ?? new Uint8Array();
    },
  };
}

const total = (tally: CountsByName): number => sum(Object.values(tally), Number);

function itemized(tally: CountsByName): string {
  return Object.entries(tally)
    .map(([name, times]) => `${formatCount(times)} ${name}`)
    .join(', ');
}

function workDone({ transitions, invocations, requests }: Activity): string {
  return [
    countOf(total(transitions), 'state transition'),
    countOf(total(invocations), 'invocation'),
    countOf(total(requests), 'request'),
  ].join(', ');
}

/** Returns the message of a function's error, without its stack trace. */
function reasonOf({ status, error, cause = '' }: Outcome): string {
  const quoted = /^\{.*?"errorMessage":("(?:[^"\\]|\\.)*")/.exec(cause)?.[1];
  return error === undefined ? status : `${error}: ${quoted ? JSON.parse(quoted) : cause}`;
}

function loggedError({ functionName, message, error }: LogEntry): string {
  const detail = error instanceof Object && 'message' in error ? error.message : message;
  return `${functionName} logged: ${detail}`;
}

/** The execution's own error often names only the last failure, so the earlier ones are shown first. */
function explainFailure({ activity, executions }: LocalStack, outcome: Outcome): BucketsumError {
  const clues = [
    Object.keys(activity.denials),
    activity.logs.filter(({ level }) => level === 'ERROR').map(loggedError),
    executions.flatMap((child) =>
      child.outcome?.status === 'FAILED' && child.outcome !== outcome ? [reasonOf(child.outcome)] : [],
    ),
  ];
  for (const clue of clues.flatMap((kind) => [...new Set(kind)].slice(-CLUES_OF_A_KIND))) say(clue);
  return new BucketsumError(`The execution failed. ${reasonOf(outcome)}`);
}
