import { formatCount } from '../../lib/support/format.ts';
import { type Dataset, SyntheticBucket } from '../s3/synthetic-bucket.ts';
import { type Server, withServer } from '../s3/with-server.ts';
import { ExpectedDigests } from '../support/digests.ts';
import { describe, verifyScan } from '../support/hashing.ts';
import { bundledClient } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import type { TableRow } from '../support/table.ts';
import { bucketsum, type Command, compare, type Run, runVerified, verifyLines } from './compare.ts';
import { goBaseline, ifInstalled, rclone, s5cmd } from './tools.ts';

const SDK_WORKERS = '64';

function inGo(job: 'hash' | 'head' | 'list', runOf: (command: Command) => Run): Run | undefined {
  const binary = goBaseline();
  return binary ? runOf([binary, job, 'data']) : undefined;
}

export function compareHashing(data: Dataset): Promise<TableRow[]> {
  const expected = new ExpectedDigests(data);
  return withServer({ buckets: { data } }, (server) => {
    const ours: Run = () => {
      const scan = scratchPath();
      return runVerified(bucketsum('hash', 's3://data', '--out', scan), server, () =>
        verifyScan(scan, server, expected),
      );
    };
    const printing =
      (command: Command): Run =>
      () =>
        runVerified(command, server, (lines) => expected.verify('It', lines.join('\n')));
    return compare(`Hashing ${describe(data)}`, ours, {
      Go: inGo('hash', printing),
      rclone: ifInstalled('rclone', printing(rclone(server, 'hashsum', 'sha256', '--download', ':s3:data'))),
      'Node.js SDK': printing({ node: [bundledClient('sdk-pool'), SDK_WORKERS] }),
      'The floor': printing({ node: [bundledClient('floor'), JSON.stringify(data)] }),
    });
  });
}

export function compareHeads(count: number): Promise<TableRow[]> {
  const data = { count, meanBytes: 4096 };
  const expected = Array.from(new SyntheticBucket(data).from(), ([key, { body }]) => `${key} ${body.length}`);
  const keyAndSize = (line: string): string => {
    const { key, size } = JSON.parse(line);
    return `${key} ${size}`;
  };
  return withServer({ buckets: { data } }, (server) => {
    const printing =
      (command: Command): Run =>
      () =>
        runVerified(command, server, (lines) => verifyLines(lines.map(keyAndSize), expected));
    const ours = printing(bucketsum('meta', 's3://data', '--format', 'jsonl'));
    return compare(`A HEAD for each of ${formatCount(count)} objects`, ours, { Go: inGo('head', printing) });
  });
}

/** The command must end each line with a key. None of these keys has a space. */
export function listing(command: Command, server: Server, keys: readonly string[]): Run {
  const lastWord = (line: string): string => line.slice(line.lastIndexOf(' ') + 1);
  return () => runVerified(command, server, (lines) => verifyLines(lines.map(lastWord), keys));
}

export function compareListing(count: number): Promise<TableRow[]> {
  const data = { count, meanBytes: 4096 };
  const keys = Array.from(new SyntheticBucket(data).from(), ([key]) => key);
  return withServer({ buckets: { data } }, (server) => {
    const printing = (command: Command): Run => listing(command, server, keys);
    return compare(`Listing ${formatCount(count)} keys`, printing(bucketsum('list', 's3://data', '--format', 'keys')), {
      Go: inGo('list', printing),
      s5cmd: ifInstalled('s5cmd', printing(s5cmd(server, 'ls', 's3://data/*'))),
      rclone: ifInstalled('rclone', printing(rclone(server, 'lsf', '--recursive', '--files-only', ':s3:data'))),
    });
  });
}
