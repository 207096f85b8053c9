import type { LevelTuner } from './level-tuner.ts';
import type { ThroughputMeter } from './throughput-meter.ts';

const FIRST = 32;
const LOWEST = 2;
/** Fewer replies than this cannot tell throttling from the odd 503 that S3 always sends. */
const SMALLEST_SAMPLE = 32;
const TOLERATED_SHARE = 0.1;
const RECOVERY = 1.1;

/**
 * How many requests to keep in flight. It falls when many replies were throttled. Otherwise it follows the tuner, or
 * without one keeps to the highest level.
 */
export class ConcurrencyLevel {
  current: number;
  /** Kept by the gate. */
  inFlight = 0;
  highest: number;
  private readonly meter: ThroughputMeter;
  private readonly tuner: LevelTuner | undefined;
  private replies = 0;
  private throttled = 0;

  constructor(highest: number, meter: ThroughputMeter, tuner?: LevelTuner) {
    this.current = tuner ? Math.min(FIRST, highest) : highest;
    this.highest = highest;
    this.meter = meter;
    this.tuner = tuner;
  }

  cap(most: number): void {
    this.highest = Math.min(this.highest, most);
    this.moveTo(this.current);
  }

  record(wasThrottled: boolean): void {
    if (wasThrottled) this.throttled++;
    else {
      this.meter.replies++;
      if (this.tuner?.hasEnoughReplies) this.review();
    }
    if (++this.replies >= Math.max(this.current, SMALLEST_SAMPLE)) this.judgeThrottling();
  }

  review(): void {
    if (this.inFlight === 0) this.tuner?.pause();
    else if (this.tuner) this.moveTo(this.tuner.review(this));
  }

  private judgeThrottling(): void {
    const share = this.throttled / this.replies;
    this.replies = this.throttled = 0;
    if (share > TOLERATED_SHARE) {
      this.moveTo(Math.floor(this.current * Math.max(0.5, 1 - share)));
      this.tuner?.onThrottled();
    } else if (!this.tuner) this.moveTo(Math.ceil(this.current * RECOVERY));
  }

  private moveTo(level: number): void {
    this.current = Math.min(this.highest, Math.max(LOWEST, level));
  }
}
