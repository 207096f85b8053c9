// How the rows of a batch become files of the scan, exactly once. An attempt that has all the rows writes them as one
// working file, the outcome, and only the first such write succeeds. The CSV files are then copied out of that outcome,
// so every attempt writes the same bytes even if the bucket changes in between. The receipt is written last.
import { countLeading, sum } from '../../support/collections.ts';
import { sha256Hex } from '../../support/sha256.ts';
import { countReasons, damagedPathOf, type ReasonCounts, type ScanFile } from '../format/manifest.ts';
import {
  formatDamaged,
  formatHashed,
  formatUnhashed,
  type HashedRow,
  isHashed,
  parseHashed,
  type Row,
  type UnhashedRow,
} from '../format/rows.ts';
import type { BatchItem, CarriedRows } from '../read-policy.ts';
import type { FileStore, ScanStore } from '../store/file-store.ts';
import { damagedWorkingFile, jsonBytes, readJson } from '../store/working-files.ts';
import type { BatchRef } from './batch.ts';
import { damageOf } from './reread.ts';

/** A receipt proves that all files of a batch have been written, and says what they hold. */
export interface Receipt {
  readonly files: readonly ScanFile[];
  readonly bytes: number;
  readonly bytesRead: number;
  readonly unhashed: ReasonCounts;
}

/** The result of one complete attempt: its receipt, and the contents of each file that the receipt names. */
export interface Outcome<Text = Buffer> {
  readonly receipt: Receipt;
  readonly texts: readonly Text[];
  /** The part's file in `damaged/`, if it has one. */
  readonly damage?: Text;
}

function outcomePath(batchId: string): string {
  return `outcomes/${batchId}.json`;
}

export function receiptPath(batchId: string): string {
  return `receipts/${batchId}.json`;
}

/** The rows must be in key order. `items` are those that the rows were made for, in the same order. */
export function outcomeOf(
  batchId: string,
  bucket: string,
  rows: readonly Row[],
  bytesRead: number,
  items: readonly BatchItem[] = [],
): Outcome {
  const [part, others] = [new CsvFile(`parts/${batchId}.csv`), new CsvFile(`unhashed/${batchId}.csv`)];
  const damage = new CsvFile('');
  let bytes = 0;
  for (const [index, row] of rows.entries()) {
    if (!isHashed(row)) {
      others.add(`${formatUnhashed(bucket, row)}\n`, row.key);
      continue;
    }
    const { following, expected }: Partial<BatchItem> = items[index] ?? {};
    const damaged = damageOf(row, expected);
    part.add(`${formatHashed(bucket, row)}\n`, row.key);
    if (following) part.carry(following);
    if (damaged) damage.add(`${formatDamaged(bucket, damaged)}\n`, row.key);
    bytes += row.size + (following?.bytes ?? 0);
  }

  // A scan has no empty files.
  const written = [part, others].filter((file) => file.rows > 0);
  const damaged = damage.rows > 0 ? { rows: damage.rows, sha256: sha256Hex(damage.contents) } : undefined;
  const files = written.map((file) => (file === part && damaged ? { ...file.entry(), damaged } : file.entry()));
  const unhashed = countReasons(rows.filter((row): row is UnhashedRow => !isHashed(row)));
  return {
    receipt: { files, bytes, bytesRead, unhashed },
    texts: written.map(({ contents }) => contents),
    damage: damaged && damage.contents,
  };
}

/** A file of the scan while its rows are added, in key order. */
class CsvFile {
  rows = 0;
  readonly #path: string;
  #chunks: Buffer[] = [];
  /** These lines follow the chunks. */
  #text = '';
  #firstKey = '';
  #lastKey = '';

  constructor(path: string) {
    this.#path = path;
  }

  get contents(): Buffer {
    if (this.#text || this.#chunks.length !== 1) this.#chunks = [Buffer.concat([...this.#chunks, this.#takeText()])];
    return this.#chunks[0] as Buffer;
  }

  add(line: string, key: string): void {
    if (this.rows++ === 0) this.#firstKey = key;
    this.#lastKey = key;
    this.#text += line;
  }

  carry({ lines, objects, lastKey }: CarriedRows): void {
    this.#chunks.push(this.#takeText(), lines);
    this.#lastKey = lastKey;
    this.rows += objects;
  }

  entry(): ScanFile {
    const { rows, contents } = this;
    return { path: this.#path, rows, sha256: sha256Hex(contents), firstKey: this.#firstKey, lastKey: this.#lastKey };
  }

  #takeText(): Buffer {
    const bytes = Buffer.from(this.#text);
    this.#text = '';
    return bytes;
  }
}

/** Returns undefined if no attempt has saved its outcome yet. */
export async function readOutcome(work: FileStore, batchId: string): Promise<Outcome | undefined> {
  const stored = await readJson<Outcome<string>>(work, outcomePath(batchId));
  if (!stored) return undefined;
  const checked = (text: string | undefined, sha256: string): Buffer => {
    const contents = Buffer.from(text ?? '');
    if (sha256Hex(contents) !== sha256) throw damagedWorkingFile(work, outcomePath(batchId), 'is damaged');
    return contents;
  };
  const { receipt, texts, damage } = stored;
  const damaged = receipt.files[0]?.damaged;
  return {
    receipt,
    texts: receipt.files.map(({ sha256 }, index) => checked(texts[index], sha256)),
    damage: damaged && checked(damage, damaged.sha256),
  };
}

/** Saves the outcome unless another attempt was first, and returns the one that counts. */
export async function decideOutcome(work: FileStore, batchId: string, ours: Outcome): Promise<Outcome> {
  const stored: Outcome<string> = { ...ours, texts: ours.texts.map(String), damage: ours.damage?.toString() };
  const winner = (await work.create(outcomePath(batchId), jsonBytes(stored))) ? ours : await readOutcome(work, batchId);
  if (!winner) throw damagedWorkingFile(work, outcomePath(batchId), 'is missing or has expired');
  return winner;
}

export function countDamaged({ files }: Receipt): number {
  return sum(files, ({ damaged }) => damaged?.rows ?? 0);
}

export function hashedRowsOf({ receipt, texts }: Outcome): HashedRow[] {
  return receipt.files.flatMap(({ path }, index) =>
    path.startsWith('parts/') ? parseHashed(texts[index] as Buffer) : [],
  );
}

/** Writes the CSV files of the outcome that won, and then its receipt. It is safe to repeat. */
export async function publishOutcome(
  { results, work }: ScanStore,
  batchId: string,
  { receipt, texts, damage }: Outcome,
): Promise<Receipt> {
  const earlier = await readJson<Receipt>(work, receiptPath(batchId));
  if (earlier) return earlier;
  for (const [index, file] of receipt.files.entries()) {
    await results.write(file.path, texts[index] as Buffer);
    if (file.damaged && damage) await results.write(damagedPathOf(file), damage);
  }
  await work.write(receiptPath(batchId), jsonBytes(receipt));
  return receipt;
}

/** After this many receipts of other batches, it is cheaper to begin a new listing at the next batch. */
const MAX_SKIPPED_RECEIPTS = 1000;

/** Returns the batches that have no receipt. They must be sorted by id, so that only receipts near them are listed. */
export async function unfinishedBatches<T extends BatchRef>(work: FileStore, batches: readonly T[]): Promise<T[]> {
  const unfinished = new Map(batches.map((batch) => [receiptPath(batch.id), batch]));
  const paths = [...unfinished.keys()];
  /** Returns the index of the first batch that the listing has not reached. */
  const listFrom = async (first: number): Promise<number> => {
    let skipped = 0;
    for await (const path of work.list('receipts/', `receipts/${batches[first]?.id}`)) {
      skipped = unfinished.delete(path) ? 0 : skipped + 1;
      const isPastAll = path >= (paths.at(-1) ?? '');
      if (isPastAll || skipped === MAX_SKIPPED_RECEIPTS) return countLeading(paths, (other) => other <= path);
    }
    return paths.length;
  };
  for (let next = 0; next < paths.length; ) next = await listFrom(next);
  return [...unfinished.values()];
}
