import { coversWholeObject, isoTime } from '../object-fields.ts';
import type { ListedObject } from '../object-reader.ts';

export type Entry = { -readonly [Field in keyof ListedObject]: ListedObject[Field] };

/** Printable ASCII without `<` and `&`, so that characters and bytes have the same offsets. */
const PLAIN = "[ -%'-;=-~]";
const QUOTE = '(?:&quot;|&#34;|")';

/** An object as S3 itself writes it. One match costs a fraction of a walk through its fields. */
const USUAL_OBJECT = new RegExp(
  [
    `<Contents><Key>(${PLAIN}+)</Key>`,
    `<LastModified>(${PLAIN}+)</LastModified>`,
    `<ETag>${QUOTE}([\\w.-]*)${QUOTE}</ETag>`,
    '(?:<ChecksumAlgorithm>(\\w+)</ChecksumAlgorithm>)?',
    '(?:<ChecksumType>(\\w+)</ChecksumType>)?',
    '<Size>(\\d{1,15})</Size>',
    '<StorageClass>(?:STANDARD|(\\w+))</StorageClass></Contents>',
  ].join(''),
  'y',
);

/** A key keeps the text that it was cut from in memory, so a page is not decoded in one piece. */
const BLOCK_BYTES = 4096;

/** Reads the objects that follow one another in the usual form from `start` on, and says where they end. */
export function readUsualObjects(bytes: Buffer, start: number): { objects: Entry[]; end: number } {
  const objects: Entry[] = [];
  let end = start;
  for (let taken = -1; taken !== 0; end += taken) {
    const block = bytes.toString('latin1', end, end + BLOCK_BYTES);
    USUAL_OBJECT.lastIndex = taken = 0;
    for (let found = USUAL_OBJECT.exec(block); found; found = USUAL_OBJECT.exec(block)) {
      taken = USUAL_OBJECT.lastIndex;
      objects.push(entryOf(found));
    }
  }
  return { objects, end };
}

function entryOf(found: RegExpExecArray): Entry {
  const {
    1: key = '',
    2: time = '',
    3: etag = '',
    4: algorithm,
    5: type,
    6: size,
    7: storageClass = 'STANDARD',
  } = found;
  const object: Entry = { key, size: Number(size), etag, lastModified: isoTime(time), storageClass };
  if (algorithm === 'SHA256' && coversWholeObject(type, etag)) object.hasSha256 = true;
  return object;
}
