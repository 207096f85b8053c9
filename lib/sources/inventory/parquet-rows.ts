import type { FileHandle } from 'node:fs/promises';
import { type AsyncBuffer, parquetMetadataAsync } from 'hyparquet';
import type { Columns, Row } from './columns.ts';
import { pagesOf } from './parquet-pages.ts';

const BATCH_ROWS = 1000;

function asyncBufferOf(handle: FileHandle, byteLength: number): AsyncBuffer {
  return {
    byteLength,
    async slice(start, end = byteLength): Promise<ArrayBuffer> {
      if (!(start >= 0 && start <= end && end <= byteLength)) throw new RangeError('it points outside itself');
      const bytes = new Uint8Array(end - start);
      await handle.read(bytes, 0, bytes.length, start);
      return bytes.buffer;
    },
  };
}

/** Hands out a column's values in batches of any size, as the pages of different columns end at different rows. */
class ColumnReader {
  readonly #pages: AsyncIterator<ArrayLike<unknown>, void>;
  #page: ArrayLike<unknown> = [];
  #at = 0;

  constructor(pages: AsyncIterator<ArrayLike<unknown>, void>) {
    this.#pages = pages;
  }

  /** Adds the next value to each of the rows. */
  async appendTo(rows: readonly unknown[][]): Promise<void> {
    for (const row of rows) {
      while (this.#at === this.#page.length) {
        const { value } = await this.#pages.next();
        if (!value) throw new RangeError('a column has fewer values than its row group has rows');
        [this.#page, this.#at] = [value, 0];
      }
      row.push(this.#page[this.#at++]);
    }
  }
}

/** Yields the rows of a file, with only the named columns. */
export async function* parquetRows(handle: FileHandle, size: number, { names }: Columns): AsyncGenerator<Row[]> {
  const file = asyncBufferOf(handle, size);
  const { schema, row_groups } = await parquetMetadataAsync(file);
  for (const group of row_groups) {
    const readers = names.map((name) => {
      const column = group.columns.find(({ meta_data }) => meta_data?.path_in_schema.join('.') === name)?.meta_data;
      if (!column) throw new SyntaxError(`it lacks the column ${name} of the manifest's schema`);
      return new ColumnReader(pagesOf(file, schema, column));
    });
    for (let left = Number(group.num_rows); left > 0; left -= BATCH_ROWS) {
      const rows = Array.from({ length: Math.min(left, BATCH_ROWS) }, (): unknown[] => []);
      for (const reader of readers) await reader.appendTo(rows);
      yield rows;
    }
  }
}
