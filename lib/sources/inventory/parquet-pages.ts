// hyparquet's own readers hold a whole row group, which may have millions of rows. This decodes one page at a time.
import { createContext, Script } from 'node:vm';
import { gunzipSync } from 'node:zlib';
import {
  type AsyncBuffer,
  type ColumnMetaData,
  type Compressors,
  type SchemaElement,
  snappyUncompress,
} from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert, DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { getSchemaPath } from 'hyparquet/src/schema.js';

const MAX_PAGE_BYTES = 256 * 2 ** 20;
/** A header's length is not stored. It is mostly the page's least and greatest value, and a key has at most 1 KiB. */
const MAX_HEADER_BYTES = 16 * 1024;

function pageLength(length: number): number {
  if (length > MAX_PAGE_BYTES) throw new RangeError('a page unpacks to more than 256 MiB');
  return length;
}

const compressors: Compressors = {
  GZIP: (input, length) => gunzipSync(input, { maxOutputLength: pageLength(length) || 1 }),
  SNAPPY: (input, length) => {
    const output = new Uint8Array(pageLength(length));
    snappyUncompress(input, output);
    return output;
  },
};

/** The default decoder would drop a byte-order mark from the start of a key. */
const textDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const parsers = {
  ...DEFAULT_PARSERS,
  stringFromBytes: (bytes?: Uint8Array): string | undefined => bytes && textDecoder.decode(bytes),
};

/** A sound page takes a small fraction of this time. */
const DECODING_LIMIT = { shortestMs: 10_000, bytesPerMs: 1000 };
const [timedCall, timedScope] = [new Script('decode()'), createContext()];

/** A malformed page can keep hyparquet in one loop for ever, deaf to Ctrl-C. Only a script's timeout ends such a loop. */
function withinTime<T>(pageBytes: number, decode: () => T): T {
  const { shortestMs, bytesPerMs } = DECODING_LIMIT;
  timedScope.decode = decode;
  try {
    return timedCall.runInContext(timedScope, { timeout: shortestMs + Math.ceil(pageBytes / bytesPerMs) });
  } catch (error) {
    const isTimeout = (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
    throw isTimeout ? new RangeError('a page is malformed, and its decoding does not end') : error;
  } finally {
    timedScope.decode = undefined;
  }
}

/** Yields the values of one column of one row group. */
export async function* pagesOf(
  file: AsyncBuffer,
  schema: SchemaElement[],
  column: ColumnMetaData,
): AsyncGenerator<ArrayLike<unknown>, void> {
  const { path_in_schema: pathInSchema, type, codec } = column;
  const schemaPath = getSchemaPath(schema, pathInSchema);
  const element = schemaPath.at(-1)?.element as SchemaElement;
  const decoder = { pathInSchema, type, element, schemaPath, codec, compressors, parsers };
  const readerOf = async (from: number, to: number) => ({ view: new DataView(await file.slice(from, to)), offset: 0 });

  let dictionary: Parameters<typeof readPage>[3];
  let at = Number(column.dictionary_page_offset || column.data_page_offset);
  for (const end = at + Number(column.total_compressed_size); at < end; ) {
    const start = await readerOf(at, Math.min(at + MAX_HEADER_BYTES, end));
    const header = parquetHeader(start);
    const bodyAt = at + start.offset;
    at = bodyAt + header.compressed_page_size;
    const body = await readerOf(bodyAt, at);
    const decode = () => readPage(body, header, decoder, dictionary, undefined, 0);
    const { data = [] } = withinTime(pageLength(Math.max(0, header.uncompressed_page_size)), decode);
    if (header.type === 'DICTIONARY_PAGE') dictionary = convert(data, decoder);
    else yield data;
  }
}
