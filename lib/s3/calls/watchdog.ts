export interface Watched {
  /** Its place in the watchdog's list, or -1. */
  watchIndex: number;
  /** `elapsedMs` is the time since the last tick in which the process could have made progress. */
  onTick(elapsedMs: number): void;
  fail(error: unknown): void;
}

const TICK_MS = 50;
/** A longer gap means that the process was busy or frozen, which is not the server's fault. */
const LONGEST_COUNTED_MS = 4 * TICK_MS;

/**
 * One timer for the timeouts and abort signals of all calls, in place of a timer and a listener for each. It keeps the
 * process alive exactly as long as a call is open.
 */
export class Watchdog {
  private readonly watched: Watched[] = [];
  private timer: NodeJS.Timeout | undefined;
  private lastTick = 0;

  add(call: Watched): void {
    call.watchIndex = this.watched.push(call) - 1;
    if (call.watchIndex > 0) return;
    if (this.timer) this.timer.ref();
    else {
      this.lastTick = performance.now();
      this.timer = setInterval(() => this.tick(), TICK_MS);
    }
  }

  remove(call: Watched): void {
    const last = this.watched.pop();
    if (last && last !== call) {
      this.watched[call.watchIndex] = last;
      last.watchIndex = call.watchIndex;
    }
    call.watchIndex = -1;
    if (this.watched.length === 0) this.timer?.unref();
  }

  failAll(error: unknown): void {
    for (const call of [...this.watched]) call.fail(error);
  }

  private tick(): void {
    const now = performance.now();
    const elapsedMs = Math.min(now - this.lastTick, LONGEST_COUNTED_MS);
    this.lastTick = now;
    for (const call of [...this.watched]) if (call.watchIndex >= 0) call.onTick(elapsedMs);
    if (this.watched.length > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
