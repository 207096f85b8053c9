import { hash, randomUUID } from 'node:crypto';
import type { Bucket } from './bucket.ts';
import type { Operation } from './operations.ts';
import { element, Refusal, type Reply, type S3Request, xmlReply } from './protocol.ts';

const LEAST_PART_BYTES = 5 * 2 ** 20;

/** The parts of each open upload, by their ETag and number. */
const uploads = new Map<string, Map<string, Buffer>>();

function partsOf({ query }: S3Request): Map<string, Buffer> {
  const parts = uploads.get(query.uploadId);
  if (!parts) throw new Refusal(404, 'NoSuchUpload');
  return parts;
}

function create(): Reply {
  const id = randomUUID();
  uploads.set(id, new Map());
  return xmlReply('InitiateMultipartUploadResult', [element('UploadId', id)]);
}

function uploadPart(request: S3Request): Reply {
  const etag = hash('md5', request.body);
  partsOf(request).set(`${etag} ${request.query.partNumber}`, request.body);
  return { status: 200, headers: { etag: `"${etag}"` } };
}

function complete(request: S3Request, bucket: Bucket): Reply {
  const bodies = [...request.body.toString().matchAll(/<Part>.*?<\/Part>/gs)].map(([part]) => {
    const body = partsOf(request).get(`${/[0-9a-f]{32}/.exec(part)} ${/(?<=<PartNumber>)\d+/.exec(part)}`);
    if (!body) throw new Refusal(400, 'InvalidPart');
    return body;
  });
  if (bodies.slice(0, -1).some(({ length }) => length < LEAST_PART_BYTES)) throw new Refusal(400, 'EntityTooSmall');
  uploads.delete(request.query.uploadId);
  const { etag } = bucket.put(request.key, Buffer.concat(bodies));
  return xmlReply('CompleteMultipartUploadResult', [element('ETag', `"${etag}"`)]);
}

function abort({ query }: S3Request): Reply {
  if (!uploads.delete(query.uploadId)) throw new Refusal(404, 'NoSuchUpload');
  return { status: 204 };
}

function on(wanted: string, parameter: string): Operation['matches'] {
  return ({ method, query, headers }) => method === wanted && parameter in query && !headers['x-amz-copy-source'];
}

export const multipartOperations: Operation[] = [
  { name: 'CreateMultipartUpload', matches: on('POST', 'uploads'), run: create },
  { name: 'UploadPart', matches: on('PUT', 'uploadId'), run: uploadPart },
  { name: 'CompleteMultipartUpload', matches: on('POST', 'uploadId'), run: complete },
  { name: 'AbortMultipartUpload', matches: on('DELETE', 'uploadId'), run: abort },
];
