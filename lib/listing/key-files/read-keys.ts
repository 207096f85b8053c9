import type { KeyFile } from '../sources/source.ts';
import type { BucketContents } from './bucket-contents.ts';
import { decode } from './decode.ts';
import { delimitedForm } from './delimited/delimited.ts';
import { checkUrisAreNoKeys, keyOf } from './entry-keys.ts';
import { type Entry, FORMATS, type Form, type Hints, type Sample } from './form.ts';
import { jsonLinesForm } from './json-lines.ts';
import { SAMPLE_CHARACTERS } from './limits.ts';
import { sampleOf } from './lines.ts';
import { peek } from './peek.ts';
import { expandedForm } from './psql/expanded.ts';
import { tableForm } from './psql/table.ts';
import { Refusal, shown } from './refusal.ts';
import { unpack } from './unpack.ts';

export interface ReadOptions {
  readonly bucket: string;
  readonly notify: (message: string) => void;
  readonly contents: BucketContents;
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

/** The keys in a file's bytes, in batches, in the file's order and with its repeats. */
export async function* readKeys(
  bytes: AsyncGenerator<Buffer>,
  file: KeyFile,
  options: ReadOptions,
): AsyncGenerator<string[]> {
  const { bucket, notify, contents } = options;
  const hints = hintsOf(file, notify);
  const { head, all } = await peek(decode(unpack(bytes), file.encoding, notify), SAMPLE_CHARACTERS + 1);
  const { description, loneHeader, read } = chooseForm(sampleOf(head.join('')), hints);
  if (loneHeader && (await contents.anyOf([loneHeader.key]))) {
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
    const keys = entries.map((entry) => keyOf(entry, bucket));
    await checkUrisAreNoKeys(entries, bucket, contents);
    yield keys;
  }
  if (isEmpty) notify('there are none.');
  if (padded) notify(`kept the spaces around keys, as in ${shown(padded.key)} on line ${padded.line}.`);
}
