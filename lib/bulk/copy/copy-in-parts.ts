import { GetObjectTaggingCommand, type HeadObjectCommandOutput, UploadPartCopyCommand } from '@aws-sdk/client-s3';
import type { NewObject } from '../../s3/multipart-upload.ts';
import { codeOf } from '../../support/errors.ts';
import { describe } from '../transfer/existing.ts';
import type { Job } from '../transfer/job.ts';
import { writeInParts } from '../transfer/parts.ts';
import { confirmed, pinnedSource, type SourceObject } from './source-object.ts';

/** A multipart upload starts blank, so what a single copy would carry over is read and given again. */
export async function copyInParts(job: Job, source: SourceObject): Promise<void> {
  const { connection, target, signal } = job;
  const { bucket, key, etag, size } = source;
  const object = {
    ...carriedHeaders((await describe(job, source)).head),
    Tagging: await tagsOf(job, source),
    Bucket: target.bucket,
    Key: target.key,
    StorageClass: job.storageClass,
  };
  await writeInParts(job, object, {
    size,
    async send(upload, { number, start, length }): Promise<void> {
      const input = { ...pinnedSource(source), CopySourceRange: `bytes=${start}-${start + length - 1}` };
      const part = { operation: 'UploadPartCopy', number, bytes: length, serverSide: true };
      await upload.sendPart(part, async (client, address, abortSignal) => {
        const reply = await client.send(new UploadPartCopyCommand({ ...address, ...input }), { abortSignal });
        return confirmed(reply.CopyPartResult);
      });
      job.count(length);
    },
    // For a store that ignores the condition on each part.
    checkUnchanged: () => connection.reader.head({ bucket, key, etag, signal }),
  });
}

function carriedHeaders(head: HeadObjectCommandOutput): Omit<NewObject, 'Bucket' | 'Key'> {
  const { Metadata, ContentType, ContentEncoding, ContentLanguage, ContentDisposition, CacheControl, Expires } = head;
  return { Metadata, ContentType, ContentEncoding, ContentLanguage, ContentDisposition, CacheControl, Expires };
}

/** In the form of a query string. */
async function tagsOf({ connection, signal }: Job, { bucket, key }: SourceObject): Promise<string | undefined> {
  try {
    const call = { operation: 'GetObjectTagging', bucket, key, signal };
    const { TagSet = [] } = await connection.send(call, (client, abortSignal) =>
      client.send(new GetObjectTaggingCommand({ Bucket: bucket, Key: key }), { abortSignal }),
    );
    const pairs = TagSet.map(({ Key = '', Value = '' }) => `${encodeURIComponent(Key)}=${encodeURIComponent(Value)}`);
    return pairs.join('&') || undefined;
  } catch (error) {
    if (codeOf(error) === 'NotImplemented') return undefined;
    throw error;
  }
}
