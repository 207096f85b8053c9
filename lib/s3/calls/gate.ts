import type { ConcurrencyLevel } from './concurrency-level.ts';

const REVIEW_EVERY_MS = 100;

export interface Entrant {
  /** Returns false if it no longer wants its turn. Must not call `leave` before it returns. */
  admit(): boolean;
}

/** Lets calls through in order of arrival, as many at a time as the level allows. */
export class Gate {
  readonly level: ConcurrencyLevel;
  private narrowing: (() => unknown) | undefined;
  private arriving: Entrant[] = [];
  /** Reversed, since taking from the front of a long array is slow. */
  private next: Entrant[] = [];
  private reviewing: NodeJS.Timeout | undefined;

  constructor(level: ConcurrencyLevel) {
    this.level = level;
  }

  /** How many more would be let through at once. */
  get room(): number {
    return this.level.current - this.level.inFlight - this.next.length - this.arriving.length;
  }

  enter(entrant: Entrant): void {
    this.reviewing ??= setInterval(() => this.review(), REVIEW_EVERY_MS).unref();
    if (this.room > 0 && this.next.length + this.arriving.length === 0) this.pass(entrant);
    else this.arriving.push(entrant);
  }

  /** Resolves once no more than `most` are inside, which stays so. */
  narrow(most: number): Promise<void> {
    this.level.cap(most);
    return new Promise((resolve) => {
      this.narrowing = () => this.level.inFlight <= most && resolve();
      this.narrowing();
    });
  }

  leave(): void {
    this.level.inFlight--;
    this.narrowing?.();
    this.fill();
  }

  /** The level must also move while no call ends. */
  private review(): void {
    this.level.review();
    this.fill();
    if (this.level.inFlight > 0) return;
    clearInterval(this.reviewing);
    this.reviewing = undefined;
  }

  private fill(): void {
    while (this.level.inFlight < this.level.current) {
      if (this.next.length === 0 && this.arriving.length > 0) {
        this.next = this.arriving.reverse();
        this.arriving = [];
      }
      const entrant = this.next.pop();
      if (!entrant) return;
      this.pass(entrant);
    }
  }

  private pass(entrant: Entrant): void {
    if (entrant.admit()) this.level.inFlight++;
  }
}
