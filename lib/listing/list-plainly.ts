import type { ListedObject, ObjectReader } from '../s3/object-reader.ts';
import { Cursor, type CursorOptions } from './cursor.ts';
import { clip } from './page.ts';

/** The objects past `after`, in key order, asking for a page only when it is needed. */
export async function* listPlainly(
  reader: Pick<ObjectReader, 'list'>,
  range: Omit<CursorOptions, 'tokensOnly'>,
  signal?: AbortSignal,
): AsyncIterable<ListedObject> {
  let cursor = new Cursor(range);
  let { after } = range;
  for (;;) {
    const progress = cursor.advance(await reader.list({ ...cursor.request, signal }));
    if (progress === 'start-after-ignored') {
      after = cursor.position;
      cursor = new Cursor({ ...range, after: '', tokensOnly: true });
    } else if (progress !== 'no-news') {
      yield* clip(progress, after).objects;
      if (progress.upTo === undefined) return;
    }
  }
}
