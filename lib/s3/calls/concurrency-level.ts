const LOWEST = 2;
/** Fewer replies than this cannot tell throttling from the odd 503 that S3 always sends. */
const SMALLEST_ROUND = 32;
const TOLERATED_SHARE = 0.1;

/** How many requests to keep in flight. Judged once a round of replies: it falls when many were throttled. */
export class ConcurrencyLevel {
  current: number;
  private highest: number;
  private lowest: number;
  private replies = 0;
  private throttled = 0;

  constructor(highest: number, { fixed }: { readonly fixed: boolean }) {
    this.current = highest;
    this.highest = highest;
    this.lowest = fixed ? highest : Math.min(LOWEST, highest);
  }

  cap(most: number): void {
    this.highest = Math.min(this.highest, most);
    this.lowest = Math.min(this.lowest, most);
    this.current = Math.min(this.current, most);
  }

  record(wasThrottled: boolean): void {
    if (wasThrottled) this.throttled++;
    if (++this.replies < Math.max(this.current, SMALLEST_ROUND)) return;
    const share = this.throttled / this.replies;
    const next =
      share > TOLERATED_SHARE ? Math.floor(this.current * Math.max(0.5, 1 - share)) : Math.ceil(this.current * 1.1);
    this.current = Math.max(this.lowest, Math.min(this.highest, next));
    this.replies = this.throttled = 0;
  }
}
