import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, messageOf } from '../../support/errors.ts';
import { FREE_GUNZIPPED_BYTES, MAX_GZIP_RATIO } from './limits.ts';
import { peek } from './peek.ts';
import { Refusal } from './refusal.ts';

const GZIP = Buffer.from([0x1f, 0x8b]);

/** The bytes, decompressed if they are gzip. */
export async function* unpack(bytes: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const { head, all } = await peek(bytes, GZIP.length);
  yield* Buffer.concat(head, GZIP.length).equals(GZIP) ? gunzip(all) : all;
}

async function* gunzip(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // A failure of either side reaches the loop below.
  const stream = pipeline(packed, createGunzip(), () => {});
  let size = 0;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > FREE_GUNZIPPED_BYTES && size > MAX_GZIP_RATIO * stream.bytesWritten) {
        throw new Refusal(`it expands more than ${MAX_GZIP_RATIO} times. If that is right, decompress it first.`);
      }
      yield chunk;
    }
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new Refusal(`its gzip data is damaged or cut short (${messageOf(error)}). Copy or write it again.`);
  }
}
