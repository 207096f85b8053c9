import type { ListPage, ListRequest } from '../s3/object-reader.ts';
import { BucketsumError } from '../support/errors.ts';
import { compareKeys } from './key-order.ts';
import { clip, endsOf, isSorted, type Page, sorted } from './page.ts';

/** S3 itself sends empty pages while it skips delete markers, so a long run of them proves little. */
const MAX_EMPTY_PAGES = 10_000;
const MAX_REPEATED_TOKENS = 32;
const REMEMBERED_TOKENS = 1000;

/** What a reply amounts to: a page, nothing yet, or proof that the store cannot start in the middle. */
export type Progress = Page | 'no-news' | 'start-after-ignored';

export interface CursorOptions {
  readonly bucket: string;
  readonly prefix: string;
  readonly after: string;
  /** For a store that ignores start-after. */
  readonly tokensOnly?: boolean;
}

/** Pages forward through a prefix, and turns the replies into pages that can be trusted. */
export class Cursor {
  /** Everything up to here has been seen. */
  position: string;
  readonly #options: CursorOptions;
  readonly #seenTokens = new Set<string>();
  #startAfter: string;
  #token: string | undefined;
  #emptyPages = 0;
  #repeatedTokens = 0;

  constructor(options: CursorOptions) {
    this.#options = options;
    this.position = options.after;
    this.#startAfter = options.after;
  }

  get request(): Pick<ListRequest, 'bucket' | 'prefix' | 'startAfter' | 'continuationToken'> {
    const { bucket, prefix } = this.#options;
    if (this.#token !== undefined) return { bucket, prefix, continuationToken: this.#token };
    return this.#startAfter === '' ? { bucket, prefix } : { bucket, prefix, startAfter: this.#startAfter };
  }

  /** Takes the reply to `request`. */
  advance(reply: ListPage): Progress {
    const { nextToken } = reply;
    const inOrder = isSorted(reply);
    // Sorting only helps on a last page: any later page might hold keys that belong in this one.
    if (!inOrder && nextToken !== undefined) throw this.#outOfOrder();
    const entries = inOrder ? reply : sorted(reply);
    const after = this.position;
    const ends = endsOf(entries);
    if (ends) this.#checkPrefix(ends.first, ends.last);

    if (ends && this.#isBehind(ends.first, ends.first === entries.folders[0])) {
      if (after === this.#startAfter) return 'start-after-ignored';
      if (nextToken === undefined || !this.#seenTokens.has(nextToken)) throw this.#outOfOrder();
      this.#follow(nextToken);
      return 'no-news';
    }
    if (nextToken === undefined) return { ...clip(entries, after), after };
    if (ends && compareKeys(ends.last, after) > 0) {
      this.position = ends.last;
      this.#emptyPages = 0;
      this.#repeatedTokens = 0;
    } else if (++this.#emptyPages > MAX_EMPTY_PAGES) {
      throw this.#failure(`sent ${MAX_EMPTY_PAGES} empty pages in a row`);
    }
    this.#follow(nextToken);
    return this.position === after ? 'no-news' : { ...clip(entries, after), after, upTo: this.position };
  }

  /** Stores may repeat the key that a page starts after, or the folder that holds it. */
  #isBehind(name: string, isFolder: boolean): boolean {
    return compareKeys(name, this.position) < 0 && !(isFolder && this.position.startsWith(name));
  }

  #follow(token: string): void {
    const repeated = this.#seenTokens.has(token);
    if (repeated && ++this.#repeatedTokens > MAX_REPEATED_TOKENS) {
      throw this.#failure('keeps repeating a continuation token');
    }
    if (repeated && !this.#options.tokensOnly) {
      this.#token = undefined;
      this.#startAfter = this.position;
      this.#seenTokens.clear();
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
