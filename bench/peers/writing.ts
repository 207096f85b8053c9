import { createHash } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { bytesOf, type Dataset, SyntheticBucket } from '../s3/synthetic-bucket.ts';
import { RESULTS_BUCKET, type Server, type ServerSettings, withServer } from '../s3/with-server.ts';
import { describe } from '../support/hashing.ts';
import { scratchPath } from '../support/scratch.ts';
import type { TableRow } from '../support/table.ts';
import { bucketsum, type Command, compare, type Run, runVerified, verifyLines } from './compare.ts';
import { ifInstalled, rclone, s5cmd } from './tools.ts';

const TARGET = `s3://${RESULTS_BUCKET}/`;

/** The fake's ETag is the MD5 of the bytes that it has stored. */
async function verifyTarget(server: Server, expected: readonly string[]): Promise<void> {
  const keyAndEtag = (line: string): string => {
    const { key, etag } = JSON.parse(line);
    return `${key} ${etag}`;
  };
  const list = bucketsum('list', TARGET, '--format', 'jsonl');
  await runVerified(list, server, (lines) => verifyLines(lines.map(keyAndEtag), expected));
}

interface Writing {
  readonly buckets: ServerSettings['buckets'];
  readonly ours: Command;
  /** The source, as each peer names it. */
  readonly from: { readonly s5cmd: string; readonly rclone: string };
}

function compareWriting(work: string, data: Dataset, { buckets, ours, from }: Writing): Promise<TableRow[]> {
  const expected = Array.from(
    new SyntheticBucket(data).from(),
    ([key, object]) => `${key} ${createHash('md5').update(bytesOf(object)).digest('hex')}`,
  );
  // Each run gets a server of its own, so that it starts with an empty bucket.
  const writing =
    (commandFor: (server: Server) => Command): Run =>
    () =>
      withServer({ buckets }, (server) =>
        runVerified(commandFor(server), server, () => verifyTarget(server, expected)),
      );
  const byS5cmd = writing((server) => s5cmd(server, '--log', 'error', 'cp', from.s5cmd, TARGET));
  const byRclone = writing((server) => rclone(server, 'copy', '--no-check-dest', from.rclone, `:s3:${RESULTS_BUCKET}`));
  const peers = { s5cmd: ifInstalled('s5cmd', byS5cmd), rclone: ifInstalled('rclone', byRclone) };
  return compare(
    `${work} ${describe(data)}`,
    writing(() => ours),
    peers,
  );
}

export async function compareUploading(data: Dataset): Promise<TableRow[]> {
  const folder = scratchPath('/');
  for (const [key, object] of new SyntheticBucket(data).from()) {
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), bytesOf(object));
  }
  const writing = { buckets: {}, ours: bucketsum('upload', folder, TARGET), from: { s5cmd: folder, rclone: folder } };
  const rows = await compareWriting('Uploading', data, writing);
  rmSync(folder, { recursive: true });
  return rows;
}

export function compareCopying(data: Dataset): Promise<TableRow[]> {
  return compareWriting('Copying', data, {
    buckets: { data: { stored: data } },
    ours: bucketsum('cp', 's3://data', TARGET),
    from: { s5cmd: 's3://data/*', rclone: ':s3:data' },
  });
}
