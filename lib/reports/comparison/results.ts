export const STATUSES = ['same', 'different', 'only-a', 'only-b', 'unknown'] as const;
export type Status = (typeof STATUSES)[number];

/** What a comparison found out about one name. */
export interface ComparedName {
  /** It is `unknown` if a digest is lacking, or if one side did not look for the name. */
  readonly status: Status;
  /** The key or path, without the side's prefix. */
  readonly name: string;
  /** The digest on side A, or null if there is none. */
  readonly a: string | null;
  /** The digest on side B, or null if there is none. */
  readonly b: string | null;
  /** Why side A has no digest, such as `archived`, `symlink` or `not-scanned`. It is absent if A just lacks the name. */
  readonly reasonA?: string;
  /** Why side B has no digest. */
  readonly reasonB?: string;
  /** A name that only the other side has, with the same content. */
  readonly foundAs?: string;
  /** A name that only the other side has, and that differs from this one only in its Unicode form. */
  readonly spelledAs?: string;
}
