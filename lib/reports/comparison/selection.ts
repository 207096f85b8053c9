import { compileFilter, type Filter, type Matcher } from '../../sources/filter.ts';
import { quoted } from '../../sources/key-files/key-file-error.ts';
import { UsageError } from '../../support/errors.ts';
import type { ProgressCounters } from '../../support/progress.ts';

export type Globs = Pick<Filter, 'include' | 'exclude'>;

/** Chooses the keys of one side by a prefix and by globs, and cuts the prefix off them. It counts every key. */
export class Selection {
  readonly prefix: string;
  readonly #files: Matcher;
  readonly #folders: Matcher;
  readonly #counters: ProgressCounters;
  #hasFoundPrefix = false;
  #otherKey: string | undefined;

  constructor(prefix: string, { include, exclude }: Globs, counters: ProgressCounters) {
    this.#counters = counters;
    this.prefix = prefix;
    this.#files = compileFilter({ include, exclude }, 0);
    this.#folders = compileFilter({ exclude: exclude?.filter((glob) => glob.endsWith('/**')) }, 0);
  }

  /** Returns undefined for a key that is left out. A folder is left out only if all that it could hold is excluded. */
  nameOf(key: string, isFolder = false): string | undefined {
    this.#counters.objects++;
    if (!key.startsWith(this.prefix)) {
      this.#otherKey ??= key;
      return undefined;
    }
    this.#hasFoundPrefix = true;
    const name = key.slice(this.prefix.length);
    return (isFolder ? this.#folders : this.#files).key(name) ? name : undefined;
  }

  /** Call this after the side's last key. A prefix that no key has is far more likely a slip than a lost folder. */
  checkPrefixWasFound(description: string): void {
    if (this.prefix === '' || this.#hasFoundPrefix) return;
    const example = this.#otherKey === undefined ? 'It is empty.' : `One of its names is ${quoted(this.#otherKey)}.`;
    throw new UsageError(`No name starts with the prefix ${quoted(this.prefix)} in ${description}. ${example}`);
  }
}
