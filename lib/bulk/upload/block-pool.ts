import { CHUNK_BYTES } from '../../sources/local/local-file.ts';

/** A larger file would take too much of the pool, for too long. */
const LARGEST_FILE_BYTES = 8 * 2 ** 20;
const POOL_BYTES = 96 * 2 ** 20;

/** The memory for files that are held while they are sent. It is reused, because fresh memory costs more than a read. */
export class BlockPool {
  readonly #spares: Buffer[] = [];
  #available = POOL_BYTES / CHUNK_BYTES;

  /** Returns blocks that hold at least `bytes`, or undefined if that is too much. The last is only partly needed. */
  take(bytes: number): Buffer[] | undefined {
    const count = Math.ceil(bytes / CHUNK_BYTES);
    if (bytes > LARGEST_FILE_BYTES || count > this.#available) return undefined;
    this.#available -= count;
    return Array.from({ length: count }, () => this.#spares.pop() ?? Buffer.allocUnsafeSlow(CHUNK_BYTES));
  }

  release(blocks: readonly Buffer[]): void {
    this.#available += blocks.length;
    this.#spares.push(...blocks);
  }
}
