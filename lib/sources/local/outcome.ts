type SkipReason = 'symlink' | 'special-file';
type FailureReason = 'bad-key' | 'changed' | 'missing' | 'unreadable';

/** Why an entry of a local folder was not read. */
export type Outcome =
  | { readonly status: 'skipped'; readonly reason: SkipReason }
  | { readonly status: 'failed'; readonly reason: FailureReason; readonly detail: string };

export function skipped(reason: SkipReason): Outcome {
  return { status: 'skipped', reason };
}

export function failed(reason: FailureReason, detail: string): Outcome {
  return { status: 'failed', reason, detail };
}
