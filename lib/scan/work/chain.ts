import { type FileStore, listAll } from '../store/file-store.ts';
import { claim, readJson, requireJson } from '../store/json-files.ts';

/**
 * A numbered series of files in which each can be written once. Of several writers that go on from the same link,
 * one wins, so the series has a single history without any lock.
 */
export class Chain<T> {
  readonly #store: FileStore;
  readonly #folder: string;

  constructor(store: FileStore, folder: string) {
    this.#store = store;
    this.#folder = folder;
  }

  async length(): Promise<number> {
    return (await listAll(this.#store, this.#folder)).length;
  }

  /** The newest link, and the position after it. */
  async end(): Promise<{ readonly last?: T; readonly next: number }> {
    // Most chains are empty, and a GET costs a twelfth of a LIST.
    if ((await readJson(this.#store, this.#pathOf(0))) === undefined) return { next: 0 };
    const next = await this.length();
    return { last: await this.read(next - 1), next };
  }

  read(position: number): Promise<T> {
    return requireJson<T>(this.#store, this.#pathOf(position));
  }

  /** False if another writer got there first. */
  append(position: number, link: T): Promise<boolean> {
    return claim(this.#store, this.#pathOf(position), link);
  }

  #pathOf(position: number): string {
    return `${this.#folder}${String(position).padStart(8, '0')}.json`;
  }
}
