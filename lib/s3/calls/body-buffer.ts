const FIRST_BYTES = 16 * 1024;
const MOST_SPARES = 8;
const LARGEST_SPARE_BYTES = 1024 * 1024;

/** Pages follow one another closely, and fresh memory for each would cost more than copying it. */
const spares: Buffer[] = [];

/** Collects a body that is parsed as a whole. */
export class BodyBuffer {
  private readonly limit: number;
  private bytes = spares.pop() ?? Buffer.allocUnsafeSlow(FIRST_BYTES);
  private length = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Returns false, and takes nothing, if the chunk would pass the limit. */
  append(chunk: Uint8Array): boolean {
    const length = this.length + chunk.length;
    if (length > this.limit) return false;
    if (length > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.min(this.limit, 2 * length));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    this.bytes.set(chunk, this.length);
    this.length = length;
    return true;
  }

  /** The last use of this buffer. `parse` must keep no view of the bytes. */
  consume<T>(parse: (bytes: Buffer) => T): T {
    const result = parse(this.bytes.subarray(0, this.length));
    if (spares.length < MOST_SPARES && this.bytes.length <= LARGEST_SPARE_BYTES) spares.push(this.bytes);
    return result;
  }
}
