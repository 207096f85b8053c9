/** A failure that bucketsum foresaw. Its message names what failed and the way out. */
export class BucketsumError extends Error {
  override name = 'BucketsumError';
}

/** Wrong usage, or a refusal. Nothing was touched. */
export class UsageError extends BucketsumError {
  override name = 'UsageError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node.js system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
