// The job as it is usually written: the SDK's paginator feeds a pool of workers.
import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import { GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';

const workers = Number(process.argv[2]);
const client = new S3Client({ forcePathStyle: true, requestHandler: { httpsAgent: { maxSockets: workers } } });
const lines: string[] = [];

async function* listKeys(): AsyncGenerator<string | undefined> {
  for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket: 'data' })) {
    yield* Contents.map(({ Key }) => Key);
  }
}

async function work(keys: AsyncIterable<string | undefined>): Promise<void> {
  for await (const Key of keys) {
    const { Body } = await client.send(new GetObjectCommand({ Bucket: 'data', Key }));
    const hash = createHash('sha256');
    for await (const chunk of Body as Readable) hash.update(chunk);
    lines.push(`${hash.digest('hex')}  ${Key}`);
  }
}

const keys = listKeys();
void Promise.all(Array.from({ length: workers }, () => work(keys))).then(() => console.log(lines.join('\n')));
