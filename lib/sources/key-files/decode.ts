import { TextDecoder } from 'node:util';
import { CompressionRatioError, gunzip, MAX_GZIP_RATIO } from '../../support/decode.ts';
import { codeOf, messageOf } from '../../support/errors.ts';
import { KeyFileError } from './key-file-error.ts';

const SNIFFED_BYTES = 4096;
const [LF, CR] = Buffer.from('\n\r');
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
/** Files that are not text, recognized by their first bytes in hex. */
const NOT_TEXT: readonly (readonly [RegExp, string])[] = [
  [/^(504b0304|d0cf11e0)/, 'is a workbook (such as .xlsx) or a zip archive. Save the sheet as CSV UTF-8, or unzip it'],
  [
    /^(28b52ffd|fd377a585a00|425a683.314159265359|1f8b08)/,
    'is compressed, and not just by one gzip. Decompress it first',
  ],
  [/^5041523115/, 'is Parquet. For an S3 Inventory, give its manifest.json to --inventory'],
  [/^(fffe0000|0000feff)/, 'is UTF-32. Save it as UTF-8'],
];

/** Detects UTF-16 without a byte-order mark, by the zeros in its line breaks or else in its ASCII characters. */
function unmarkedUtf16(start: Buffer): string | undefined {
  const breaks = start.filter((byte) => byte === LF || byte === CR).length;
  const countAt = (parity: number, passes: (low: number) => boolean): number =>
    start.filter((byte, at) => at % 2 === parity && passes(byte) && start[at ^ 1] === 0).length;
  const orderBy = (passes: (low: number) => boolean, least: number): string | undefined =>
    ['utf-16le', 'utf-16be'].find((_, parity) => countAt(parity, passes) > least);
  return orderBy((low) => low === LF || low === CR, breaks / 2) ?? orderBy((low) => low > 0, start.length / 4);
}

function decoderFor(start: Buffer, given: string | undefined, flag: string): TextDecoder {
  const hex = start.toString('hex', 0, 16);
  const [, fault] = NOT_TEXT.find(([magic]) => magic.test(hex)) ?? [];
  if (fault) throw new KeyFileError(`it ${fault}.`);
  const [, marked] = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => hex.startsWith(mark)) ?? [];
  try {
    return new TextDecoder(marked ?? given ?? unmarkedUtf16(start) ?? 'utf-8', { fatal: true });
  } catch {
    throw new KeyFileError(`${flag} ${given} is unknown. Use a name such as windows-1252, shift_jis or utf-16le.`);
  }
}

function lineBreaksIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** A chunk may begin in the middle of a character, and that is not the fault to look for. */
function textBeforeFault(chunk: Buffer | undefined, encoding: string): string {
  const text = new TextDecoder(encoding).decode(chunk, { stream: true }).replace(/^\ufffd{1,3}/, '');
  return text.slice(0, Math.max(0, text.indexOf('\ufffd')));
}

/**
 * Yields the text without its byte-order mark. A byte that does not fit the encoding is refused, never replaced. `flag`
 * is where the user can name the encoding.
 */
export async function* decode(
  bytes: AsyncGenerator<Buffer>,
  encoding: string | undefined,
  notify: (message: string) => void,
  flag = '--keys-encoding',
): AsyncGenerator<string> {
  const { head, all } = await peek(bytes, SNIFFED_BYTES);
  const decoder = decoderFor(Buffer.concat(head).subarray(0, SNIFFED_BYTES), encoding, flag);
  const name = decoder.encoding.toUpperCase();
  if (name !== 'UTF-8' && encoding === undefined) notify(`read as ${name}.`);
  let line = 1;
  const textOf = (chunk?: Buffer): string => {
    try {
      const text = decoder.decode(chunk, { stream: chunk !== undefined });
      line += lineBreaksIn(text);
      return text;
    } catch {
      throw new KeyFileError(
        `is not valid ${name}. Name the file's encoding, such as ${flag} windows-1252, or save it as UTF-8.`,
        line + lineBreaksIn(textBeforeFault(chunk, decoder.encoding)),
      );
    }
  };
  for await (const chunk of all) yield textOf(chunk);
  yield textOf();
}

const GZIP = Buffer.from([0x1f, 0x8b]);

/** Yields the bytes, decompressed if they are gzip. */
export async function* unpack(bytes: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const { head, all } = await peek(bytes, GZIP.length);
  yield* Buffer.concat(head, GZIP.length).equals(GZIP) ? gunzipOrRefuse(all) : all;
}

async function* gunzipOrRefuse(packed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* gunzip(packed);
  } catch (error) {
    if (error instanceof CompressionRatioError) {
      throw new KeyFileError(`it expands more than ${MAX_GZIP_RATIO} times. If that is right, decompress it first.`);
    }
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw new KeyFileError(`its gzip data is damaged or cut short (${messageOf(error)}). Copy or write it again.`);
  }
}

/** Reads at least `length` bytes or characters ahead, if there are as many. `all` still starts at the beginning. */
export async function peek<T extends { readonly length: number }>(
  chunks: AsyncGenerator<T>,
  length: number,
): Promise<{ head: T[]; all: AsyncGenerator<T> }> {
  const head: T[] = [];
  for (let seen = 0; seen < length; ) {
    const next = await chunks.next();
    if (next.done) break;
    head.push(next.value);
    seen += next.value.length;
  }
  async function* all(): AsyncGenerator<T> {
    yield* head;
    yield* chunks;
  }
  return { head, all: all() };
}
