import { sum } from '../../lib/support/collections.ts';
import { formatCount } from '../../lib/support/format.ts';
import { SCANS_PREFIX } from '../../lib/workflow/stack-contract.ts';
import { type CountsByName, count } from '../../local/account.ts';
import type { RequestInfo } from '../../local/hooks.ts';
import { LocalStack } from '../../local/local-stack.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import { RESULTS_BUCKET, type Server, withServer } from '../s3/with-server.ts';
import { ExpectedDigests } from '../support/digests.ts';
import { verifyScan } from '../support/hashing.ts';
import { printTable } from '../support/table.ts';

const SIZES = [100_000, 1_000_000];
/** With a thread for every hasher, no message waits out its visibility timeout for one. */
const HASHERS = 2;
const READS = 'GETs of objects';

function kindOf({ invocation, operation, bucket }: RequestInfo): string {
  if (operation === 's3:GetObject' && bucket !== RESULTS_BUCKET) return READS;
  return `${invocation.functionName}: ${operation}`;
}

const totalOf = (tally: CountsByName): number => sum(Object.values(tally), Number);

async function countScan(server: Server): Promise<CountsByName> {
  const requests: CountsByName = {};
  const stack = await LocalStack.start({
    template: bucketsumTemplate({
      buckets: 'data',
      resultsBucket: RESULTS_BUCKET,
      maxHashers: String(HASHERS),
      maxListers: '2',
      maxReadsPerSecond: '0',
    }),
    s3: { endpoint: server.AWS_ENDPOINT_URL },
    threadsPerFunction: HASHERS,
    hooks: { onRequest: (request) => void count(requests, kindOf(request)) },
  });
  const { status, cause } = await stack.startExecution({ bucket: 'data', scanId: 'bench' }).finished;
  await stack.close();
  if (status !== 'SUCCEEDED') throw new Error(`The execution ended as ${status}: ${cause}`);

  const { [READS]: reads = 0, ...others } = requests;
  const { invocations, failures, transitions } = stack.activity;
  return {
    [READS]: reads,
    'All other requests': totalOf(others),
    ...Object.fromEntries(Object.entries(others).sort()),
    ...Object.fromEntries(Object.entries(invocations).map(([name, times]) => [`Invocations of ${name}`, times])),
    'Failed invocations': totalOf(failures),
    'State transitions': totalOf(transitions),
  };
}

export async function run(sizes: readonly string[]): Promise<void> {
  const tallies = new Map<string, CountsByName>();
  for (const objects of sizes.length > 0 ? sizes.map(Number) : SIZES) {
    const data = { count: objects, meanBytes: 100 };
    await withServer({ buckets: { data }, plain: true }, async (server) => {
      tallies.set(`${formatCount(objects)} objects`, await countScan(server));
      await verifyScan(`s3://${RESULTS_BUCKET}/${SCANS_PREFIX}bench`, server, new ExpectedDigests(data));
    });
  }
  const cells = (cell: (tally: CountsByName) => string): object =>
    Object.fromEntries([...tallies].map(([size, tally]) => [size, cell(tally)]));
  const kinds = new Set([...tallies.values()].flatMap(Object.keys));
  printTable('A scan through the local stack', [
    ...[...kinds].map((kind) => ({ Count: kind, ...cells((tally) => formatCount(tally[kind] ?? 0)) })),
    {
      Count: 'Other requests against the GETs',
      ...cells((tally) => `${((100 * (tally['All other requests'] ?? 0)) / (tally[READS] ?? 0)).toFixed(2)}%`),
    },
  ]);
}
