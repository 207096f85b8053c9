import type { ConcurrencyLevel } from './concurrency-level.ts';

export interface Entrant {
  /** Returns false if it no longer wants its turn. Must not call `leave` before it returns. */
  admit(): boolean;
}

/** Lets calls through in order of arrival, as many at a time as the level allows. */
export class Gate {
  readonly level: ConcurrencyLevel;
  private inside = 0;
  private narrowing: (() => unknown) | undefined;
  private arriving: Entrant[] = [];
  /** Reversed, since taking from the front of a long array is slow. */
  private next: Entrant[] = [];

  constructor(level: ConcurrencyLevel) {
    this.level = level;
  }

  enter(entrant: Entrant): void {
    if (this.inside < this.level.current && this.next.length + this.arriving.length === 0) this.pass(entrant);
    else this.arriving.push(entrant);
  }

  /** Resolves once no more than `most` are inside, which stays so. */
  narrow(most: number): Promise<void> {
    this.level.cap(most);
    return new Promise((resolve) => {
      this.narrowing = () => this.inside <= most && resolve();
      this.narrowing();
    });
  }

  leave(): void {
    this.inside--;
    this.narrowing?.();
    while (this.inside < this.level.current) {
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
    if (entrant.admit()) this.inside++;
  }
}
