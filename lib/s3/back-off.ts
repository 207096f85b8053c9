const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 10_000;

/** How long to pause after so many failures in a row (1 for the first). Random, so that retries do not come in waves. */
export function backOffMs(failures: number): number {
  const longest = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (failures - 1));
  return longest * (0.25 + 0.75 * Math.random());
}
