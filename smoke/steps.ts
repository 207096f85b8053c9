// What the smoke test does with a deployed stack. Nothing here knows how it was deployed.
import { randomBytes } from 'node:crypto';
import { type Deployment, isNotYetVisible, withDeployment } from '../lib/cli/deployed/deployment.ts';
import type { DeploymentOptions } from '../lib/cli/deployed/options.ts';
import type { Connection } from '../lib/s3/connection.ts';
import type { UploadRow } from '../lib/scan/format/uploads.ts';
import { openScan } from '../lib/scan/open-scan.ts';
import { Uploads } from '../lib/scan/open-uploads.ts';
import { listAll } from '../lib/scan/store/file-store.ts';
import { S3Store } from '../lib/scan/store/s3-store.ts';
import { BucketsumError } from '../lib/support/errors.ts';
import { sha256Hex } from '../lib/support/sha256.ts';
import { parseExecutionInput } from '../lib/workflow/execution-input.ts';
import {
  BUCKETS_PREFIX,
  DUPLICATES_CSV,
  REPORT_HTML,
  REPORTS_PREFIX,
  SCANS_PREFIX,
  UPLOADS_PREFIX,
} from '../lib/workflow/stack-contract.ts';
import type { Names } from './names.ts';
import { LATE_KEY, makeSamples } from './samples.ts';
import { waitFor } from './wait-for.ts';

const SCAN_ID = 'smoke';
/** A bucket sends no events in the first minutes after they are switched on. */
const UPLOAD_AGAIN_MS = 60_000;

type Samples = ReadonlyMap<string, Buffer>;

export interface Trial {
  readonly names: Names;
  readonly connection: Connection;
  readonly signal: AbortSignal;
  readonly tell: (message: string) => void;
}

function folder({ connection, names }: Trial, bucket: 'data' | 'results', prefix = ''): S3Store {
  return new S3Store(connection, names.buckets[bucket], prefix);
}

async function collect<Row>(files: AsyncIterable<Row[]>): Promise<Row[]> {
  const all: Row[] = [];
  for await (const rows of files) all.push(...rows);
  return all;
}

function checkDigests(where: string, samples: Samples, rows: readonly Pick<UploadRow, 'key' | 'sha256'>[]): void {
  const faults = [...new Set([...samples.keys(), ...rows.map(({ key }) => key)])].flatMap((key) => {
    const body = samples.get(key);
    const expected = body ? sha256Hex(body) : 'no row';
    const digests = rows.filter((row) => row.key === key).map(({ sha256 = 'no digest' }) => sha256);
    const found = digests.join(' and ') || 'no row';
    return found === expected ? [] : `${JSON.stringify(key)} has ${found}, but should have ${expected}`;
  });
  if (faults.length > 0) throw new BucketsumError(`In ${where}, ${faults.join('; ')}.`);
}

async function scan({ names, signal }: Trial, deployment: Deployment): Promise<void> {
  const bucket = names.buckets.data;
  const executionArn = await deployment.start(parseExecutionInput({ bucket, scanId: SCAN_ID }, [bucket]));
  const { status, error, cause } = await waitFor(
    'the scan',
    async () => {
      const execution = await deployment.describe(executionArn).catch((failure: unknown) => {
        if (!isNotYetVisible(failure)) throw failure;
        return undefined;
      });
      return execution?.status === 'RUNNING' ? undefined : execution;
    },
    signal,
  );
  if (status !== 'SUCCEEDED') throw new BucketsumError(`The scan ended as ${status}: ${cause ?? error ?? 'no cause'}`);
}

async function checkScan(trial: Trial, samples: Samples): Promise<void> {
  const found = await openScan(folder(trial, 'results', SCANS_PREFIX + SCAN_ID).location, () => trial.connection);
  const [unhashed] = await collect(found.unhashedRows());
  if (unhashed) {
    throw new BucketsumError(`${JSON.stringify(unhashed.key)} was not hashed: ${unhashed.reason}, ${unhashed.detail}`);
  }
  checkDigests('the scan', samples, await collect(found.hashedRows()));
}

async function checkReport(trial: Trial): Promise<void> {
  const report = folder(trial, 'results', REPORTS_PREFIX + SCAN_ID);
  for (const file of [REPORT_HTML, DUPLICATES_CSV]) {
    if ((await report.read(file))?.includes('copies/two')) continue;
    throw new BucketsumError(`${report.location}${file} is missing, or does not name the duplicate.`);
  }
}

async function checkLateUpload(trial: Trial): Promise<void> {
  const body = randomBytes(1000);
  const uploads = new Uploads(folder(trial, 'results', UPLOADS_PREFIX));
  let uploadedAt = 0;
  const row = await waitFor(
    `a row for ${LATE_KEY} in ${uploads.location}`,
    async () => {
      if (Date.now() - uploadedAt > UPLOAD_AGAIN_MS) {
        await folder(trial, 'data').write(LATE_KEY, body);
        uploadedAt = Date.now();
      }
      return (await collect(uploads.rows())).find(({ key }) => key === LATE_KEY);
    },
    trial.signal,
  );
  checkDigests(UPLOADS_PREFIX, new Map([[LATE_KEY, body]]), [row]);
}

/** The schedule fired when it was deployed. Its scan is the only other one of the bucket. */
async function checkSchedule(trial: Trial): Promise<void> {
  const records = folder(trial, 'results', BUCKETS_PREFIX + trial.names.buckets.data);
  const look = async (): Promise<string | undefined> =>
    (await listAll(records, 'complete/')).find((path) => !path.endsWith(`.${SCAN_ID}`));
  await waitFor('the scheduled scan', look, trial.signal);
}

export async function runSteps(trial: Trial, deployed: DeploymentOptions): Promise<void> {
  const { signal, tell } = trial;
  const samples = makeSamples();
  tell(`Uploading ${samples.size} objects.`);
  for (const [key, body] of samples) {
    signal.throwIfAborted();
    await folder(trial, 'data').write(key, body);
  }
  tell('Scanning them.');
  await withDeployment(deployed, (deployment) => scan(trial, deployment));
  await checkScan(trial, samples);
  await checkReport(trial);
  tell('Every digest is right, and the report names the duplicate.');
  tell('Uploading one more, and waiting for its row.');
  await checkLateUpload(trial);
  tell('Its digest is right. Waiting for the scheduled scan.');
  await checkSchedule(trial);
  tell('The scheduled scan is complete.');
}
