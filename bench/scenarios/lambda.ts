import { sum } from '../../lib/support/collections.ts';
import { formatBytes, formatCount } from '../../lib/support/format.ts';
import { continuationOf } from '../../lib/workflow/uploads/messages.ts';
import { type Dataset, SyntheticBucket } from '../s3/synthetic-bucket.ts';
import { type ServerSettings, withServer } from '../s3/with-server.ts';
import { ExpectedDigests } from '../support/digests.ts';
import { type FunctionRun, Functions, sqsEvent } from '../support/functions.ts';
import { chosen, describe, verifyScan } from '../support/hashing.ts';
import { mebibytes, milliseconds, printTable, seconds, type TableRow } from '../support/table.ts';

/** Bytes that trickle in cost more CPU than bytes that wait in a buffer, so they come at Lambda's own pace. */
const LAMBDA_NETWORK = { latencyMs: 30, linkBytesPerSecond: 74e6 };
const HASHER_WORK = [
  { count: 4000, meanBytes: 1e6 },
  { count: 1, meanBytes: 2.1e9 },
  { count: 40_000, meanBytes: 4096 },
];

function scan(data: Dataset, settings: Partial<ServerSettings> = {}, variables = {}): Promise<FunctionRun[]> {
  return withServer({ buckets: { data }, ...settings }, async (server) => {
    const functions = new Functions({ ...server, ...variables });
    await verifyScan(await functions.scan(), server, new ExpectedDigests(data));
    return functions.runs;
  });
}

async function coldStarts(): Promise<void> {
  const data = { count: 1, meanBytes: 4096 };
  const uploads = await withServer({ buckets: { data } }, async (server) => {
    const functions = new Functions(server);
    const events = [...new SyntheticBucket(data).from()].map(([key]) => sqsEvent(continuationOf('data', key)));
    await functions.invoke('uploads', events);
    return functions.runs;
  });
  printTable(
    'Cold starts, on a bucket of one object',
    [...(await scan(data)), ...uploads].map(({ name, importCpuMs, calls, peakMiB }) => ({
      Function: name,
      'CPU to import': milliseconds(importCpuMs),
      'CPU of the first call': milliseconds(calls[0]?.cpuMs ?? Number.NaN),
      'Peak memory': mebibytes(peakMiB),
    })),
  );
}

async function hasher(): Promise<void> {
  const rows: TableRow[] = [];
  for (const data of HASHER_WORK) {
    const runs = (await scan(data, LAMBDA_NETWORK)).filter(({ name }) => name === 'hasher');
    const calls = runs.flatMap((run) => run.calls);
    const [cpuMs, wallMs] = [sum(calls, (call) => call.cpuMs), sum(calls, (call) => call.wallMs)];
    const bytes = data.count * data.meanBytes;
    rows.push({
      Work: describe(data),
      Calls: formatCount(calls.length),
      'CPU a GB': seconds(cpuMs / 1000 / (bytes / 1e9)),
      'CPU an object': `${(cpuMs / data.count).toFixed(3)} ms`,
      'Bytes a second': formatBytes((1000 * bytes) / wallMs),
      'Objects a second': formatCount((1000 * data.count) / wallMs),
      'Share of a core': `${Math.round((100 * cpuMs) / wallMs)}%`,
      'Peak memory': mebibytes(runs[0]?.peakMiB),
    });
  }
  printTable("One hasher behind Lambda's network, its first call included", rows);
}

function printPeaks(title: string, runs: readonly FunctionRun[]): void {
  const highest = new Map(runs.toSorted((a, b) => (a.peakMiB ?? 0) - (b.peakMiB ?? 0)).map((run) => [run.name, run]));
  printTable(
    title,
    [...highest.values()].map(({ name, memoryMb, peakMiB, cpuSeconds }) => ({
      Function: name,
      Memory: mebibytes(memoryMb),
      'Peak memory': mebibytes(peakMiB),
      CPU: seconds(cpuSeconds),
    })),
  );
}

async function memory(): Promise<void> {
  await withServer({ buckets: { data: { count: 1e6, meanBytes: 1e6 } } }, async (server) => {
    const functions = new Functions(server);
    await functions.list();
    printPeaks('Listing a million objects', functions.runs);
  });
  // Reconcile and finish hold a record for each batch of a page, whatever its size.
  const runs = await scan({ count: 12_000, meanBytes: 100 }, {}, { BATCH_OBJECTS: '1' });
  printPeaks('More batches than a page holds: 12,000, here of one object each', runs);
}

export async function run(workloads: readonly string[]): Promise<void> {
  for (const workload of chosen({ cold: coldStarts, hasher, memory }, workloads)) await workload();
}
