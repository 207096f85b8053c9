import { countLeading } from '../../support/collections.ts';
import { ExternalSorter } from '../../support/external-sort.ts';
import { Spool } from '../../support/spill-file.ts';
import type { Counterpart } from './counterparts.ts';
import type { ComparedName, Status } from './results.ts';

type Text = string | null | undefined;
type PackedResult = readonly [Status, name: string, a: string | null, b: string | null, reasonA: Text, reasonB: Text];
type PackedCounterpart = readonly [position: number, foundAs: Text, spelledAs: Text];

function unpack([status, name, a, b, reasonA, reasonB]: PackedResult): ComparedName {
  return { status, name, a, b, ...(reasonA && { reasonA }), ...(reasonB && { reasonB }) };
}

/** Holds the results in temporary files, in the order in which they came, until their counterparts are known. */
export class ResultFile {
  readonly #results = new Spool<PackedResult>();
  readonly #counterparts: ExternalSorter<PackedCounterpart>;
  #length = 0;

  constructor(signal: AbortSignal) {
    this.#counterparts = new ExternalSorter({ compare: (a, b) => a[0] - b[0], signal });
  }

  /** The position of the next result. */
  get length(): number {
    return this.#length;
  }

  add(results: readonly ComparedName[]): Promise<void> {
    this.#length += results.length;
    return this.#results.add(
      results.map(({ status, name, a, b, reasonA, reasonB }) => [status, name, a, b, reasonA, reasonB]),
    );
  }

  /** Of two values for one field of a result, the first is kept. */
  addCounterparts(counterparts: readonly Counterpart[]): Promise<void> {
    return this.#counterparts.add(
      counterparts.map(({ position, foundAs, spelledAs }) => [position, foundAs, spelledAs]),
    );
  }

  async *read(): AsyncGenerator<ComparedName[]> {
    const counterparts = this.#counterparts.sorted();
    const waiting: PackedCounterpart[] = [];
    let start = 0;
    for await (const packed of this.#results.read()) {
      const results = packed.map(unpack);
      const end = start + results.length;
      while ((waiting.at(-1)?.[0] ?? 0) < end) {
        const next = await counterparts.next();
        if (next.done) break;
        waiting.push(...next.value);
      }
      const own = waiting.splice(
        0,
        countLeading(waiting, ([position]) => position < end),
      );
      for (const [position, foundAs, spelledAs] of own.reverse()) {
        const result = results[position - start] as ComparedName;
        if (typeof foundAs === 'string') Object.assign(result, { foundAs });
        if (typeof spelledAs === 'string') Object.assign(result, { spelledAs });
      }
      start = end;
      yield results;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#results.close(), this.#counterparts.close()]);
  }
}
