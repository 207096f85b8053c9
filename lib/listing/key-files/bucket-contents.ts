import type { ObjectReader } from '../../s3/object-reader.ts';
import { objectError } from '../../s3/s3-error.ts';
import { compareKeys } from '../key-order.ts';
import { type LookUpOptions, lookUp } from '../sources/look-up.ts';

/** What is asked of the bucket where a line of a file can be read in two ways. */
export interface BucketContents {
  /** One of these keys that the bucket holds, if it holds any. */
  anyOf(keys: readonly string[]): Promise<string | undefined>;
  /** Whether a listing shows a key with this prefix. Each prefix is asked about once. */
  hasPrefix(prefix: string): Promise<boolean>;
}

export function contentsOf(reader: ObjectReader, options: LookUpOptions): BucketContents {
  const prefixes = new Map<string, Promise<boolean>>();
  const isListed = async (prefix: string): Promise<boolean> => {
    try {
      const { objects, nextToken } = await reader.list({ ...options, prefix, pageSize: 1 });
      return objects.length > 0 || nextToken !== undefined;
    } catch (error) {
      objectError(error);
      return false;
    }
  };
  return {
    async anyOf(keys): Promise<string | undefined> {
      const sorted = [...new Set(keys)].sort(compareKeys);
      for await (const [, { objects }] of lookUp(reader, [sorted], (batch) => batch, options)) return objects[0]?.key;
      return undefined;
    },
    hasPrefix(prefix): Promise<boolean> {
      const answer = prefixes.get(prefix) ?? isListed(prefix);
      prefixes.set(prefix, answer);
      return answer;
    },
  };
}
