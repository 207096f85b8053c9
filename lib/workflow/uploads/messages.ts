// Reads the messages of the uploads queue. A message says which key to ask S3 about, and why. Its order, time, ETag and
// sequencer are never relied on.

import * as z from 'zod/mini';
import type { PartialHash } from '../../scan/engine/hash-object.ts';
import { isPossibleKey } from '../../scan/format/uploads.ts';
import { parseJson } from '../../support/decode.ts';
import { OWN_PREFIXES } from '../stack-contract.ts';

export interface ChangeNotice {
  readonly bucket: string;
  /** A message may mean more than one key, because its encoding is not certain. */
  readonly keys: readonly string[];
  readonly deletion: boolean;
  /** A lifecycle rule deleted a version. That never makes an older version current. */
  readonly expiry?: boolean;
  /** This is set if a version was restored from an archive. A bucket without versioning gives no id. */
  readonly restored?: { readonly versionId?: string };
  /** This is how far an earlier invocation got with the object. */
  readonly partial?: Omit<PartialHash, 'key'>;
}

export interface WatchedBuckets {
  readonly buckets: readonly string[];
  readonly resultsBucket: string;
}

/** Why a message leads to no request. */
type IgnoredBecause = 'test event' | 'malformed' | 'other bucket' | 'own result';

const objectLocation = z.object({
  bucket: z.object({ name: z.string() }),
  reason: z.optional(z.string()),
  object: z.object({ key: z.string(), 'version-id': z.optional(z.string()), versionId: z.nullish(z.string()) }),
});
const s3Event = z.object({ source: z.literal('aws.s3'), 'detail-type': z.string(), detail: objectLocation });
/** A bucket sends this form when its notifications go straight to the queue. */
const classicEvent = z.object({
  Records: z.array(z.object({ eventName: z.string(), s3: objectLocation })).check(z.minLength(1)),
});
const testEvent = z.object({ Event: z.literal('s3:TestEvent') });
const continuation = z.object({
  bucket: z.string(),
  encodedKey: z.string(),
  partial: z.optional(z.object({ etag: z.string(), offset: z.int(), state: z.string(), restarts: z.int() })),
});

/** An invocation that runs out of time sends this message, so that another one can continue. */
export type Continuation = z.infer<typeof continuation>;

/** The key is encoded because SQS refuses some characters that keys may hold. */
export function continuationOf(bucket: string, key: string, progress?: PartialHash): Continuation {
  const encodedKey = encodeURIComponent(key);
  if (!progress) return { bucket, encodedKey };
  const { key: _, ...partial } = progress;
  return { bucket, encodedKey, partial };
}

function decoded(text: string): string[] {
  try {
    return [decodeURIComponent(text)];
  } catch {
    return [];
  }
}

function formDecoded(text: string): string[] {
  return decoded(text.replaceAll('+', ' '));
}

/**
 * AWS does not say whether EventBridge encodes keys, so S3 is asked about both forms. Its answers are true either way.
 */
function possibleKeysOf(key: string): string[] {
  return [...new Set([key, ...formDecoded(key)])];
}

function noticesOf(message: unknown): ChangeNotice[] | undefined {
  const event = s3Event.safeParse(message).data;
  if (event) {
    const { bucket, object, reason } = event.detail;
    const type = event['detail-type'];
    return [
      {
        bucket: bucket.name,
        keys: possibleKeysOf(object.key),
        deletion: type === 'Object Deleted',
        expiry: reason === 'Lifecycle Expiration',
        restored: type === 'Object Restore Completed' ? { versionId: object['version-id'] } : undefined,
      },
    ];
  }
  const rest = continuation.safeParse(message).data;
  if (rest) return [{ bucket: rest.bucket, keys: decoded(rest.encodedKey), deletion: false, partial: rest.partial }];
  return classicEvent.safeParse(message).data?.Records.map(({ eventName, s3: { bucket, object } }) => ({
    bucket: bucket.name,
    keys: formDecoded(object.key),
    deletion: eventName.includes('Delete'),
    expiry: eventName.startsWith('LifecycleExpiration:'),
    restored: eventName === 'ObjectRestore:Completed' ? { versionId: object.versionId ?? undefined } : undefined,
  }));
}

function checkNotice(notice: ChangeNotice, { buckets, resultsBucket }: WatchedBuckets): ChangeNotice | IgnoredBecause {
  if (!buckets.includes(notice.bucket)) return 'other bucket';
  const keys = notice.keys.filter((key) => key.isWellFormed() && isPossibleKey(key));
  if (keys.length === 0) return 'malformed';
  // One match is enough. A row about the other form of the key would be a new file, and so cause another event.
  const isOwn = notice.bucket === resultsBucket && keys.some((key) => OWN_PREFIXES.some((own) => key.startsWith(own)));
  return isOwn ? 'own result' : { ...notice, keys };
}

export function readMessage(body: string, watched: WatchedBuckets): (ChangeNotice | IgnoredBecause)[] {
  const message = parseJson(body);
  if (testEvent.safeParse(message).success) return ['test event'];
  return noticesOf(message)?.map((notice) => checkNotice(notice, watched)) ?? ['malformed'];
}

/** The message that tells the loader about a new upload file. */
export interface UploadFileMessage {
  /** The path is relative to `uploads/`. */
  readonly path: string;
}
