import { SpillFile } from '../../support/spill-file.ts';

/** Holds what is to be deleted where nothing can edit it, so that what was checked or confirmed is what goes. */
export class Spool<T> {
  readonly #file = new SpillFile<readonly T[]>();

  async add(items: readonly T[]): Promise<void> {
    if (items.length > 0) await this.#file.append(items);
  }

  async *read(): AsyncGenerator<readonly T[]> {
    await this.#file.flush();
    yield* this.#file.read(0, this.#file.end);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
