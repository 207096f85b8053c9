import type { CallContext } from './call-context.ts';
import { RangeCall, type RangeSource } from './range-call.ts';

interface Range {
  readonly call: RangeCall;
  readonly buffer: Buffer;
  done: boolean;
}

export interface ReadAheadOwner {
  /** A range has more bytes, or has ended. */
  onRangeProgress(): void;
  onRangeFailure(): void;
}

/** Consecutive ranges of one object, fetched side by side on whatever room and memory the connection has to spare. */
export class ReadAhead {
  /** Where the first range begins. */
  readonly first: number;
  private readonly context: CallContext;
  private readonly source: RangeSource;
  private readonly owner: ReadAheadOwner;
  private readonly ranges: Range[] = [];
  private unasked: number;

  constructor(context: CallContext, source: RangeSource, first: number, owner: ReadAheadOwner) {
    this.context = context;
    this.source = source;
    this.owner = owner;
    this.first = this.unasked = first;
  }

  /** A range never waits at the gate, where it could wait for the very read that it serves. */
  static room({ gate, rangeBuffers }: CallContext): number {
    return Math.min(gate.room, rangeBuffers.available);
  }

  get isEmpty(): boolean {
    return this.ranges.length === 0;
  }

  extend(): void {
    while (this.unasked < this.source.version.size && ReadAhead.room(this.context) > 0) this.ask();
  }

  /** The bytes that have arrived from `position` on, valid until the next call. All before it must have been used. */
  bytesFrom(position: number): Uint8Array | undefined {
    for (let range = this.ranges[0]; range; range = this.ranges[0]) {
      const bytes = range.call.bytesFrom(position);
      if (bytes.length > 0) return bytes;
      if (!range.done) break;
      this.ranges.shift();
      this.context.rangeBuffers.giveBack(range.buffer);
    }
    return undefined;
  }

  cancel(): void {
    for (const { call, buffer } of this.ranges.splice(0)) {
      call.fail(new DOMException('The range is no longer needed.', 'AbortError'));
      this.context.rangeBuffers.giveBack(buffer);
    }
  }

  private ask(): void {
    const { context, owner } = this;
    const buffer = context.rangeBuffers.take();
    const call = new RangeCall(context, this.source, this.unasked, buffer, () => owner.onRangeProgress());
    const range = { call, buffer, done: false };
    this.ranges.push(range);
    this.unasked += buffer.length;
    call.run(context.gate).then(
      () => {
        range.done = true;
        owner.onRangeProgress();
      },
      () => this.ranges.includes(range) && owner.onRangeFailure(),
    );
  }
}
