import { isS3Uri, parseS3Uri } from '../../s3/s3-uri.ts';
import { formatCount } from '../../support/format.ts';
import type { KeyFile } from '../sources/source.ts';
import { decode } from './decode.ts';
import { delimitedForm } from './delimited/delimited.ts';
import { type Entry, FORMATS, type Form, type Hints, type Sample } from './form.ts';
import { jsonLinesForm } from './json-lines.ts';
import { MAX_KEY_BYTES, SAMPLE_CHARACTERS } from './limits.ts';
import { sampleOf } from './lines.ts';
import { peek } from './peek.ts';
import { expandedForm } from './psql/expanded.ts';
import { tableForm } from './psql/table.ts';
import { Refusal, shown } from './refusal.ts';
import { unpack } from './unpack.ts';

export interface ReadOptions {
  readonly bucket: string;
  readonly notify: (message: string) => void;
  /** Whether the bucket holds this key. */
  readonly exists: (key: string) => Promise<boolean>;
}

function hintsOf(file: KeyFile, notify: Hints['notify']): Hints {
  const format = FORMATS.find((name) => name === file.format?.toLowerCase());
  if (file.format !== undefined && !format) {
    throw new Refusal(`--keys-format ${shown(file.format)} is unknown. Choose from ${FORMATS.join(', ')}.`);
  }
  const separator = file.separator?.replace(/^(tab|\\t)$/i, '\t');
  if (separator !== undefined && !/^[^"\\\r\n]$/.test(separator)) {
    throw new Refusal(`--keys-separator takes one character or "tab", but no quote, backslash or line break.`);
  }
  return { format, separator, column: file.column, isNamedCsv: /\.[ct]sv(\.gz)?$/i.test(file.location), notify };
}

function chooseForm(sample: Sample, hints: Hints): Form {
  const mayBe = (format: string): boolean => (hints.format ?? (hints.separator ? 'csv' : format)) === format;
  const form =
    (mayBe('jsonl') && jsonLinesForm(sample, hints)) ||
    (mayBe('psql') && (expandedForm(sample, hints) ?? tableForm(sample, hints)));
  if (form) return form;
  if (hints.format === 'psql' && sample.filled.length > 0) {
    throw new Refusal('it is not an aligned psql table. For the output of psql -A, use --keys-format lines.');
  }
  return delimitedForm(sample, hints);
}

function locate({ key, bucket, line }: Entry, expected: string): { bucket?: string; key: string } {
  // Beside its bucket, a key is a key even if it looks like a URI of another.
  if (!isS3Uri(key) || (bucket && !key.startsWith(`s3://${expected}/`))) return { bucket, key };
  try {
    const uri = parseS3Uri(key);
    if (uri.prefix !== '') return { bucket: uri.bucket, key: uri.prefix };
  } catch {
    // Refused below, with its line.
  }
  throw new Refusal(`names no object: ${shown(key)}. Write it as s3://BUCKET/KEY.`, line);
}

function keyOf(entry: Entry, expected: string): string {
  const { bucket, key } = locate(entry, expected);
  if (bucket && bucket !== expected) {
    throw new Refusal(
      `names the bucket ${shown(bucket)}, not ${shown(expected)}. Give each bucket a file of its own.`,
      entry.line,
    );
  }
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
    const ways = 'If it has columns, choose one with --keys-column.';
    throw new Refusal(`is longer than a key's ${formatCount(MAX_KEY_BYTES)} bytes: ${shown(key)}. ${ways}`, entry.line);
  }
  if (/\p{Cs}/u.test(key)) throw new Refusal('holds half of a surrogate pair, which no key can. Mend it.', entry.line);
  return key;
}

/** The keys in a file's bytes, in batches, in the file's order and with its repeats. */
export async function* readKeys(
  bytes: AsyncGenerator<Buffer>,
  file: KeyFile,
  options: ReadOptions,
): AsyncGenerator<string[]> {
  const { bucket, notify, exists } = options;
  const hints = hintsOf(file, notify);
  const { head, all } = await peek(decode(unpack(bytes), file.encoding, notify), SAMPLE_CHARACTERS + 1);
  const { description, loneHeader, read } = chooseForm(sampleOf(head.join('')), hints);
  if (loneHeader && (await exists(loneHeader.key))) {
    const ways = 'Use --keys-column 1 if it is a header, or --keys-format lines if it is a key.';
    throw new Refusal(`looks like a header, but ${shown(loneHeader.key)} is also an object. ${ways}`, loneHeader.line);
  }
  if (description) notify(`read as ${description}.`);
  let isEmpty = true;
  let padded: Entry | undefined;
  for await (const batch of read(all)) {
    const entries = batch.filter(({ key }) => key !== '');
    isEmpty &&= entries.length === 0;
    padded ??= entries.find(({ key }) => key.startsWith(' ') || key.endsWith(' '));
    yield entries.map((entry) => keyOf(entry, bucket));
  }
  if (isEmpty) notify('there are none.');
  if (padded) notify(`kept the spaces around keys, as in ${shown(padded.key)} on line ${padded.line}.`);
}
