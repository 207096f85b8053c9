/** Long enough that a range spends most of its time moving bytes, and that requests add little to the bill. */
export const RANGE_BYTES = 8 * 1024 * 1024;
const BUFFERS = 8;

/** All the memory that a connection has for ranges that arrive before their turn. Allocated when first needed. */
export class RangeBuffers {
  available = BUFFERS;
  private readonly spares: Buffer[] = [];

  take(): Buffer {
    this.available--;
    return this.spares.pop() ?? Buffer.allocUnsafeSlow(RANGE_BYTES);
  }

  giveBack(buffer: Buffer): void {
    this.available++;
    this.spares.push(buffer);
  }
}
