// How fast the local stack's hashers read together, under a limit on reads.
import { formatCount } from '../../lib/support/format.ts';
import { LocalStack } from '../../local/local-stack.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import { RESULTS_BUCKET, withServer } from '../s3/with-server.ts';
import { printTable, type TableRow } from '../support/table.ts';

const LIMITS = [500, 2000, 0];
const HASHERS = 4;
const OBJECTS = 40_000;

/** Returns the highest rate in any stretch of this many seconds. */
function peakRate(times: readonly number[], seconds: number): number {
  let [most, first] = [0, 0];
  for (const [last, time] of times.entries()) {
    while (time - (times[first] ?? time) >= seconds * 1000) first++;
    most = Math.max(most, last - first + 1);
  }
  return most / seconds;
}

async function measure(endpoint: string, limit: number): Promise<TableRow> {
  const times: number[] = [];
  const settings = { maxHashers: String(HASHERS), maxReadsPerSecond: String(limit) };
  const stack = await LocalStack.start({
    template: bucketsumTemplate({ buckets: 'data', resultsBucket: RESULTS_BUCKET, ...settings }),
    s3: { endpoint },
    threadsPerFunction: HASHERS,
  });
  stack.hooks.onRequest = ({ invocation, bucket }) => {
    if (invocation.functionName === 'hasher' && bucket === 'data') times.push(performance.now());
    return undefined;
  };
  const { status, cause } = await stack.startExecution({ bucket: 'data' }).finished;
  await stack.close();
  if (status !== 'SUCCEEDED') throw new Error(`The execution ended as ${status}: ${cause}`);
  return {
    maxReadsPerSecond: formatCount(limit),
    Mean: formatCount((1000 * times.length) / ((times.at(-1) ?? 0) - (times[0] ?? 0))),
    'Busiest 5 seconds': formatCount(peakRate(times, 5)),
    'Busiest second': formatCount(peakRate(times, 1)),
  };
}

export async function run(): Promise<void> {
  await withServer({ buckets: { data: { count: OBJECTS, meanBytes: 100 } }, plain: true }, async (server) => {
    const rows: TableRow[] = [];
    for (const limit of LIMITS) rows.push(await measure(server.AWS_ENDPOINT_URL, limit));
    printTable(`Reads a second of ${HASHERS} hashers, on ${formatCount(OBJECTS)} objects`, rows);
  });
}
