import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';

/** Even long keys that differ in one digit shrink less than this. Deflate reaches about 1,000 on bytes that repeat. */
export const MAX_GZIP_RATIO = 500;
const CHUNK_BYTES = 128 * 1024;

export class ExpandsTooFar extends RangeError {}

/** Decompresses a stream. Past `freeBytes`, it may grow to `MAX_GZIP_RATIO` times what has been read. */
export async function* gunzip(packed: AsyncIterable<Buffer>, freeBytes: number): AsyncGenerator<Buffer> {
  // A failure of either side reaches the loop below.
  const stream = pipeline(packed, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > Math.max(freeBytes, MAX_GZIP_RATIO * stream.bytesWritten)) {
      throw new ExpandsTooFar(`it unpacks to more than ${MAX_GZIP_RATIO} times its size`);
    }
    yield chunk;
  }
}
