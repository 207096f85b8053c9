import { codeOf } from '../../support/errors.ts';
import type { Connection } from '../connection.ts';
import type { ObjectRequest } from '../object-reader.ts';
import type { XmlElement } from '../xml/xml-element.ts';

/** Returns an object's tags. They are empty on a store that does not support tags. */
export async function tagsOf(connection: Connection, request: ObjectRequest): Promise<Map<string, string>> {
  const { bucket, key, signal } = request;
  try {
    const { xml } = await connection.request({ operation: 'GetObjectTagging', bucket, key, query: TAGGING, signal });
    return tagsIn(xml.first('TagSet') ?? xml);
  } catch (error) {
    if (codeOf(error) === 'NotImplemented') return new Map();
    throw error;
  }
}

const TAGGING = { tagging: '' };

export function tagsIn(parent: XmlElement): Map<string, string> {
  return new Map(parent.all('Tag').map((tag) => [tag.textOf('Key') ?? '', tag.textOf('Value') ?? '']));
}
