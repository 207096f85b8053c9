// Some stores decode start-after twice, so that a start with a percent escape means another string and keys are skipped.
// One request can prove that a store does not. Only then may a listing be cut at a string with a `%`.
import { compareKeys } from '../keys/order.ts';
import type { KeyRange } from '../keys/ranges.ts';
import type { ListRequest, ObjectReader } from '../s3/object-reader.ts';

/** Each of these sorts later when it is decoded. The second is for keys that begin with an escape. */
const ESCAPES = ['%7E', '%26'];
/** A second decoding moves all starts under a prefix the same way, unless the prefix ends in or near an escape. */
const PERCENT_IN_LAST_NAME = /%[^/]*$/;

/** Returns a start that lies before `after`, but beyond it when it is decoded again. */
function tellingStart({ prefix, after }: KeyRange): { startAfter: string; decoded: string } | undefined {
  if (!after.startsWith(prefix) || !after.includes('%', prefix.length)) return undefined;
  if (PERCENT_IN_LAST_NAME.test(prefix)) return undefined;
  let head = prefix;
  for (const character of after.slice(prefix.length)) {
    for (const ending of ESCAPES) {
      const [startAfter, decoded] = [head + ending, head + decodeURIComponent(ending)];
      if (compareKeys(startAfter, after) < 0 && compareKeys(after, decoded) < 0) return { startAfter, decoded };
    }
    // With one of these in it, a second decoding could fail, or move the start back.
    if (character === '%' || character === '+') return undefined;
    head += character;
  }
  return undefined;
}

/** Finds out, at most once for each prefix, whether the store decodes start-after only once. */
export class DecodingCheck {
  readonly #reader: Pick<ObjectReader, 'list'>;
  readonly #verdicts = new Map<string, 'pending' | 'once' | 'unproven'>();

  constructor(reader: Pick<ObjectReader, 'list'>) {
    this.#reader = reader;
  }

  decodesOnce(prefix: string): boolean {
    return this.#verdicts.get(prefix) === 'once';
  }

  isPending(prefix: string): boolean {
    return this.#verdicts.get(prefix) === 'pending';
  }

  /** Sends the request, if the range starts at a string with a `%` and its prefix has not been checked. */
  startIfDue(range: KeyRange, request: Pick<ListRequest, 'bucket' | 'signal'>): Promise<void> | undefined {
    const { prefix } = range;
    const start = this.#verdicts.has(prefix) ? undefined : tellingStart(range);
    if (!start) return undefined;
    this.#verdicts.set(prefix, 'pending');
    return (
      this.#reader
        .list({ ...request, prefix, startAfter: start.startAfter, pageSize: 1 })
        .then(({ objects: [first] }) => first !== undefined && compareKeys(first.key, start.decoded) < 0)
        // A store may refuse this start. If more than that is wrong, the listing's next request will say so.
        .catch(() => false)
        .then((isProven) => void this.#verdicts.set(prefix, isProven ? 'once' : 'unproven'))
    );
  }
}
