// Turns a store's replies into pages that can be trusted, whatever the store's quirks are.
//
import { compareKeys } from '../keys/order.ts';
import type { ListedObject, ListPage, ListRequest, ObjectReader } from '../s3/object-reader.ts';
import { countLeading } from '../support/collections.ts';
import { BucketsumError } from '../support/errors.ts';

/** S3 itself sends empty pages while it skips delete markers, so a long run of them proves little. */
const MAX_EMPTY_PAGES = 10_000;
const MAX_REPEATED_TOKENS = 32;
const REMEMBERED_TOKENS = 1000;

/** A reply gives a page, or nothing new, or proof that the store cannot start a listing in the middle. */
export type CursorResult = Page | 'nothing-new' | 'start-after-ignored';

export interface CursorOptions {
  readonly bucket: string;
  readonly prefix: string;
  readonly after: string;
  /** Set this for a store that ignores start-after. */
  readonly tokensOnly?: boolean;
  /** The store is known to decode start-after only once. */
  readonly decodesOnce?: boolean;
}

/**
 * Some stores decode start-after twice. A key with a percent escape then means another key, and keys may be skipped.
 */
const PERCENT_ESCAPE = /%[\da-f]{2}/i;
/** Under a prefix that ends like this, a second decoding moves some starts back and others forward. */
const ENDS_IN_ESCAPED_PERCENT = /%(25)+2?$/;

/** Pages forward through a prefix, and turns the replies into pages that can be trusted. */
export class Cursor {
  /** Everything up to here has been seen. */
  position: string;
  readonly #options: CursorOptions;
  readonly #seenTokens = new Set<string>();
  #startAfter = '';
  /** The last name that the store gave. It lies before `position` while the cursor catches up from an earlier start. */
  #reached = '';
  /** What the replies still have to show before the cursor trusts that they start in the right place. */
  #proof: 'none' | 'overlap' | 'any-key' | 'any-key-in-prefix' = 'none';
  #token: string | undefined;
  #emptyPages = 0;
  #repeatedTokens = 0;

  constructor(options: CursorOptions) {
    this.#options = options;
    this.position = options.after;
    this.#startAtPosition();
  }

  get request(): Pick<ListRequest, 'bucket' | 'prefix' | 'startAfter' | 'continuationToken'> {
    const { bucket, prefix } = this.#options;
    if (this.#token !== undefined) return { bucket, prefix, continuationToken: this.#token };
    return this.#startAfter === '' ? { bucket, prefix } : { bucket, prefix, startAfter: this.#startAfter };
  }

  /** Moves the cursor on, given the reply to `request`. */
  advance(reply: ListPage): CursorResult {
    const { nextToken } = reply;
    const isWholeListing = this.#startAfter === '' && nextToken === undefined;
    if (reply.needsTokens && !this.#options.tokensOnly && !isWholeListing) return 'start-after-ignored';
    const inOrder = isSorted(reply);
    // Sorting only helps on a last page: any later page might hold keys that belong in this one.
    if (!inOrder && nextToken !== undefined) throw this.#outOfOrder();
    const entries = inOrder ? reply : sorted(reply);
    const after = this.position;
    const ends = endsOf(entries);
    if (ends) this.#checkPrefix(ends.first, ends.last);

    if (ends && this.#isBehind(ends.first, ends.first === entries.folders[0])) {
      if (this.#reached === this.#startAfter) return 'start-after-ignored';
      if (nextToken === undefined || !this.#seenTokens.has(nextToken)) throw this.#outOfOrder();
      this.#follow(nextToken);
      return 'nothing-new';
    }
    if (this.#proof !== 'none' && (ends || nextToken === undefined)) {
      const verdict = this.#judgeStart(ends?.first);
      if (verdict) return verdict;
    }
    if (nextToken === undefined) return { ...clip(entries, after), after };
    if (ends && compareKeys(ends.last, this.#reached) > 0) {
      this.#reached = ends.last;
      if (compareKeys(ends.last, after) > 0) this.position = ends.last;
      this.#emptyPages = 0;
      this.#repeatedTokens = 0;
    } else if (++this.#emptyPages > MAX_EMPTY_PAGES) {
      throw this.#failure(`sent ${MAX_EMPTY_PAGES} empty pages in a row`);
    }
    this.#follow(nextToken);
    return this.position === after ? 'nothing-new' : { ...clip(entries, after), after, upTo: this.position };
  }

  #start(startAfter: string): void {
    this.#startAfter = this.#reached = startAfter;
    this.#token = undefined;
    this.#seenTokens.clear();
  }

  /**
   * If a second decoding could move the start, the listing begins a little early. The overlap then proves that it did
   * not.
   */
  #startAtPosition(): void {
    const { position } = this;
    const { prefix, decodesOnce } = this.#options;
    const isInKey =
      PERCENT_ESCAPE.test(position.slice(Math.max(0, prefix.length - 2))) || ENDS_IN_ESCAPED_PERCENT.test(prefix);
    if (decodesOnce || !PERCENT_ESCAPE.test(position)) this.#proof = 'none';
    else this.#proof = isInKey && position !== prefix ? 'overlap' : 'any-key';
    this.#start(this.#proof === 'overlap' ? position.replace(/.$/su, '') : position);
  }

  /** Checks the first name that the store gave, if any. Returns undefined if the reply can be used as it is. */
  #judgeStart(first: string | undefined): CursorResult | undefined {
    const { position } = this;
    const { prefix } = this.#options;
    const proof = this.#proof;
    this.#proof = 'none';
    if (proof === 'any-key-in-prefix') {
      return first === undefined ? 'start-after-ignored' : { objects: [], folders: [], after: position };
    }
    if (first !== undefined && (proof === 'any-key' || compareKeys(first, position) <= 0)) return undefined;
    if (proof === 'any-key') {
      // An escape in the prefix would move the start past all its keys. A listing from the prefix itself shows if it
      // does.
      this.#proof = 'any-key-in-prefix';
      this.#start(prefix);
    } else {
      // Either keys were skipped or this key is gone. So start before the first escape, and follow tokens from there.
      const safeStart = position.slice(0, position.search(PERCENT_ESCAPE));
      this.#start(safeStart.length > prefix.length ? safeStart : '');
    }
    return 'nothing-new';
  }

  /** Stores may repeat the key that a page starts after, or the folder that holds it. */
  #isBehind(name: string, isFolder: boolean): boolean {
    return compareKeys(name, this.#reached) < 0 && !(isFolder && this.#reached.startsWith(name));
  }

  /** If the token is missing or has come before, the cursor continues with start-after instead. */
  #follow(token: string): void {
    const { tokensOnly } = this.#options;
    const isUseless = token === '' || this.#seenTokens.has(token);
    const isStuck = isUseless && ++this.#repeatedTokens > MAX_REPEATED_TOKENS;
    if (token === '' && (isStuck || tokensOnly || this.#reached !== this.position)) {
      throw this.#failure('cuts a listing short without a continuation token');
    }
    if (isStuck) throw this.#failure('keeps repeating a continuation token');
    if (isUseless && !tokensOnly) {
      this.#startAtPosition();
      return;
    }
    if (this.#seenTokens.size >= REMEMBERED_TOKENS) this.#seenTokens.clear();
    this.#seenTokens.add(token);
    this.#token = token;
  }

  #checkPrefix(...names: string[]): void {
    if (!names.every((name) => name.startsWith(this.#options.prefix))) throw this.#failure('ignores the prefix');
  }

  #outOfOrder(): BucketsumError {
    return this.#failure('repeats keys or does not list them in UTF-8 byte order');
  }

  #failure(fault: string): BucketsumError {
    const { bucket, prefix } = this.#options;
    return new BucketsumError(
      `Cannot list ${JSON.stringify(`s3://${bucket}/${prefix}`)} past ${JSON.stringify(this.position)}: the store ` +
        `${fault}, so keys could be missed. Check the endpoint, or name the keys in a key file or an inventory.`,
    );
  }
}

/** Yields the objects after `after` in key order, and requests each page only when it is needed. */
export async function* listSerially(
  reader: Pick<ObjectReader, 'list'>,
  range: Omit<CursorOptions, 'tokensOnly'>,
  signal?: AbortSignal,
): AsyncIterable<ListedObject> {
  let cursor = new Cursor(range);
  let { after } = range;
  for (;;) {
    const progress = cursor.advance(await reader.list({ ...cursor.request, signal }));
    if (progress === 'start-after-ignored') {
      after = cursor.position;
      cursor = new Cursor({ ...range, after: '', tokensOnly: true });
    } else if (progress !== 'nothing-new') {
      yield* clip(progress, after).objects;
      if (progress.upTo === undefined) return;
    }
  }
}

/** Objects and folders, each in key order. */
export interface Entries {
  readonly objects: ListedObject[];
  readonly folders: string[];
}

/** All that a store holds in `(after, upTo]`. */
export interface Page extends Entries {
  readonly after: string;
  /** This is absent if no keys follow. */
  readonly upTo?: string;
}

const SURROGATE = /[\ud800-\udfff]/;

const keyOfObject = (object: ListedObject): string => object.key;
const keyOfFolder = (folder: string): string => folder;

function ascends<T>(items: readonly T[], keyOf: (item: T) => string): boolean {
  let previous = '';
  let previousIsWide = false;
  for (const item of items) {
    const key = keyOf(item);
    // The native comparison is several times faster, and only surrogates make it disagree with byte order.
    const isWide = SURROGATE.test(key);
    if (isWide || previousIsWide ? compareKeys(previous, key) >= 0 : previous >= key) return false;
    previous = key;
    previousIsWide = isWide;
  }
  return true;
}

export function isSorted({ objects, folders }: ListPage): boolean {
  return ascends(objects, keyOfObject) && ascends(folders, keyOfFolder);
}

/** Returns the entries in key order, without repeats. */
export function sorted({ objects, folders }: ListPage): Entries {
  const byKey = new Map(objects.map((object) => [object.key, object]));
  return {
    objects: [...byKey.values()].sort((a, b) => compareKeys(a.key, b.key)),
    folders: [...new Set(folders)].sort(compareKeys),
  };
}

function clipItems<T>(items: T[], keyOf: (item: T) => string, after: string, upTo?: string): T[] {
  const countUpTo = (limit: string): number => countLeading(items, (item) => compareKeys(keyOf(item), limit) <= 0);
  return items.slice(countUpTo(after), upTo === undefined ? undefined : countUpTo(upTo));
}

/** Returns the entries in `(after, upTo]`. A folder is placed by its own name, wherever its keys lie. */
export function clip({ objects, folders }: Entries, after: string, upTo?: string): Entries {
  return {
    objects: clipItems(objects, keyOfObject, after, upTo),
    folders: clipItems(folders, keyOfFolder, after, upTo),
  };
}

export function sizeOf({ objects, folders }: Entries): number {
  return objects.length + folders.length;
}

/** The first and last name among the entries, if there are any. */
export function endsOf({ objects, folders }: Entries): { first: string; last: string } | undefined {
  const names = [objects[0]?.key, objects.at(-1)?.key, folders[0], folders.at(-1)]
    .filter((name) => name !== undefined)
    .sort(compareKeys);
  const [first] = names;
  return first === undefined ? undefined : { first, last: names.at(-1) ?? first };
}

/** The names of all entries, in key order. */
export function namesOf({ objects, folders }: Entries): string[] {
  if (objects.length === 0) return folders;
  const keys = objects.map(keyOfObject);
  return folders.length === 0 ? keys : keys.concat(folders).sort(compareKeys);
}
