// The undo file is JSON Lines. Each run appends a header, and then records every change before it makes it. So a record
// may describe a change that never happened, but no change lacks its record. Every later release must read this.
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import * as z from 'zod';
import { referenceSchema } from '../../../postgres/references/reference.ts';
import { parseJson } from '../../../support/decode.ts';
import { BucketsumError, codeOf, messageOf, UsageError } from '../../../support/errors.ts';
import { SyncedFile } from '../../../support/synced-file.ts';
import { jsonLine, type PlanHeader, removalSchema, UNDO_FORMAT } from '../plan/plan-format.ts';

const UNDO_VERSION = 1;
const RECORDS_PER_CHUNK = 1000;

const texts = z.array(z.tuple([z.string(), z.string()]));
const rowValue = z.object({ value: z.string(), bucket: z.string() });

/** What a copy had besides its bytes. Names and values are in pairs, because a name could be `__proto__`. */
const traitsSchema = z.object({
  storageClass: z.string(),
  headers: texts,
  metadata: texts,
  /** The tags are absent if they could not be read. */
  tags: texts.optional(),
  encryption: z.string().optional(),
  kmsKeyId: z.string().optional(),
  hasBucketKey: z.boolean().optional(),
  redirectLocation: z.string().optional(),
});

const lineSchema = z.discriminatedUnion('type', [
  // `plan` is the plan's `createdAt`. It tells plans apart that had the same file name.
  z.object({ type: z.literal(UNDO_FORMAT), formatVersion: z.int(), plan: z.string() }),
  z.object({ type: z.literal('copy'), removal: removalSchema, traits: traitsSchema }),
  z.object({
    type: z.literal('row'),
    removal: removalSchema,
    reference: referenceSchema.pick({ table: true, column: true }),
    id: z.string(),
    from: rowValue,
    to: rowValue,
  }),
  // The plan's records in the first `lines` lines have all been undone.
  z.object({ type: z.literal('undone'), lines: z.int() }),
]);

type UndoLine = z.infer<typeof lineSchema>;
export type Traits = z.infer<typeof traitsSchema>;
export type CopyRecord = Extract<UndoLine, { type: 'copy' }>;
export type RowRecord = Extract<UndoLine, { type: 'row' }>;

/** The records that have not been undone yet. They can be read any number of times, and are the same each time. */
export interface UndoRecords {
  /** Whether any run of this plan has written to the file. */
  readonly hasRun: boolean;
  /** The number of lines that the file had. */
  readonly lines: number;
  read<Type extends 'copy' | 'row'>(type: Type): AsyncGenerator<Extract<UndoLine, { type: Type }>[]>;
}

export class UndoFile {
  readonly path: string;
  readonly #plan: string;
  #file: Promise<SyncedFile> | undefined;

  constructor(path: string, { createdAt }: PlanHeader) {
    this.path = path;
    this.#plan = createdAt;
  }

  /** Proves that the file can be written. Call it before any change. */
  async open(): Promise<void> {
    await this.#opened().catch((cause: unknown) => {
      this.#file = undefined;
      throw new UsageError(`Cannot write the undo file: ${messageOf(cause)}. Name another with --undo-file.`, {
        cause,
      });
    });
  }

  /** Resolves once the lines are on disk. */
  async write(lines: readonly UndoLine[]): Promise<void> {
    try {
      await (await this.#opened()).append(lines.map(jsonLine).join(''));
    } catch (cause) {
      throw new BucketsumError(`Cannot write the undo file ${this.path}: ${messageOf(cause)}.`, { cause });
    }
  }

  async records(): Promise<UndoRecords> {
    let [undone, lines, hasRun] = [0, 0, false];
    for await (const { number, text, isOwn } of this.#lines()) {
      lines = number;
      hasRun ||= isOwn;
      const line = isOwn && text.startsWith('{"type":"undone"') ? this.#parse(text, number) : undefined;
      if (line?.type === 'undone') undone = Math.max(undone, line.lines);
    }
    return { hasRun, lines, read: (type) => this.#read(type, undone, lines) };
  }

  async close(): Promise<void> {
    await (await this.#file)?.close();
  }

  #opened(): Promise<SyncedFile> {
    this.#file ??= SyncedFile.open(this.path).then(async (file) => {
      await file.append(jsonLine({ type: UNDO_FORMAT, formatVersion: UNDO_VERSION, plan: this.#plan }));
      return file;
    });
    return this.#file;
  }

  async *#read<Type extends string>(
    type: Type,
    after: number,
    upTo: number,
  ): AsyncGenerator<Extract<UndoLine, { type: Type }>[]> {
    let chunk: Extract<UndoLine, { type: Type }>[] = [];
    const other = `{"type":"${type === 'copy' ? 'row' : 'copy'}"`;
    for await (const { number, text, isOwn } of this.#lines()) {
      if (number > upTo) break;
      const line = isOwn && number > after && !text.startsWith(other) ? this.#parse(text, number) : undefined;
      if (line?.type !== type || chunk.push(line as (typeof chunk)[number]) < RECORDS_PER_CHUNK) continue;
      yield chunk;
      chunk = [];
    }
    if (chunk.length > 0) yield chunk;
  }

  /** Yields every line, and whether it lies under a header of this plan. */
  async *#lines(): AsyncGenerator<{ number: number; text: string; isOwn: boolean }> {
    const input = createReadStream(this.path);
    let [number, isOwn] = [0, false];
    try {
      for await (const text of createInterface({ input, crlfDelay: Infinity })) {
        number++;
        const line = text.startsWith(`{"type":"${UNDO_FORMAT}"`) ? this.#parse(text, number) : undefined;
        if (line?.type === UNDO_FORMAT) {
          if (line.formatVersion > UNDO_VERSION)
            throw new UsageError(`${this.path} is of a newer format. Upgrade bucketsum.`);
          isOwn = line.plan === this.#plan;
        }
        yield { number, text, isOwn };
      }
    } catch (cause) {
      if (cause instanceof BucketsumError) throw cause;
      if (codeOf(cause) !== 'ENOENT') throw new UsageError(`Cannot read ${this.path}: ${messageOf(cause)}`, { cause });
    } finally {
      input.destroy();
    }
  }

  /** A line that is not JSON was cut off by a kill, so its change was never made. */
  #parse(text: string, number: number): UndoLine | undefined {
    const value = parseJson(text);
    const { data } = lineSchema.safeParse(value);
    if (data || value === undefined) return data;
    throw new UsageError(`${this.path}, line ${number}: This is not a record that bucketsum wrote.`);
  }
}
