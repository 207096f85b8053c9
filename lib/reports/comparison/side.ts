import { compareKeys } from '../../keys/order.ts';

/** One object, file or line of a side. It has either a digest or a reason. */
export interface Entry {
  /** The key or path, without the side's prefix. */
  readonly name: string;
  readonly sha256?: string;
  readonly reason?: string;
  /** This may be a local folder, and was not entered. Nothing is known about the names that start with its name. */
  readonly isUnreadFolder?: boolean;
}

/** One of the two things that are compared: a scan, a local folder or a checksum list. */
export interface Side {
  /** Says what the side is, such as `the folder photos`. */
  readonly description: string;
  /** Yields the selected entries, in the key order of their names. */
  entries(): AsyncIterable<readonly Entry[]>;
  /** Whether the side would have an entry of this name if there were such an object. The default is true. */
  covers?(name: string): boolean;
  /**
   * Whether an entry of the other side is a file that describes this side, and so is not part of the contents. `own` is
   * this side's entry of that name.
   */
  isDescribedBy?(entry: Entry, own: Entry | undefined): boolean;
}

export interface SideContext {
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
}

export function byName(a: { readonly name: string }, b: { readonly name: string }): number {
  // In a good copy nearly all names are equal, and `===` finds that out much sooner.
  return a.name === b.name ? 0 : compareKeys(a.name, b.name);
}
