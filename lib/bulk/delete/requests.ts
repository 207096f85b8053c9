import { createHash } from 'node:crypto';
import { DeleteObjectCommand, DeleteObjectsCommand, type S3Client } from '@aws-sdk/client-s3';
import type { DeleteTarget } from './target.ts';

export interface Sending {
  readonly client: S3Client;
  readonly abortSignal: AbortSignal;
  readonly bucket: string;
}

/** For each key that the reply names: its error's code, or null if it was deleted. */
export type Answers = Map<string | undefined, string | null>;

const quoted = (etag: string | undefined): string | undefined => (etag ? `"${etag}"` : undefined);

export async function deleteOne({ client, abortSignal, bucket }: Sending, target: DeleteTarget): Promise<void> {
  const input = { Bucket: bucket, Key: target.key, IfMatch: quoted(target.etag) };
  await client.send(new DeleteObjectCommand(input), { abortSignal });
}

/** Not in quiet mode: a key counts as deleted only if the store says so. */
export async function deleteMany(sending: Sending, targets: readonly DeleteTarget[]): Promise<Answers> {
  const { client, abortSignal, bucket } = sending;
  const objects = targets.map(({ key, etag }) => ({ Key: key, ETag: quoted(etag) }));
  const command = new DeleteObjectsCommand({ Bucket: bucket, Delete: { Objects: objects } });
  // The SDK sends only a CRC32, which many stores do not take in place of this.
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: Record<string, string>; body: string | Uint8Array };
      headers['content-md5'] = createHash('md5').update(body).digest('base64');
      return next(args);
    },
    { step: 'build' },
  );
  const reply = await client.send(command, { abortSignal });
  const answers: Answers = new Map();
  for (const { Key } of reply.Deleted ?? []) answers.set(Key, null);
  for (const { Key, Code = 'UnnamedError' } of reply.Errors ?? []) answers.set(Key, Code);
  return answers;
}

/** Whether the store answered that it did not carry the request out. */
export function wasTurnedDown(error: unknown): boolean {
  const status = (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode ?? 0;
  return (status >= 300 && status < 500) || status === 501 || status === 503;
}
