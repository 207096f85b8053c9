// Checks that a connection leads to the store that a scan was made on. Staging and production may have buckets of the
// same name, and one store may have several addresses. So if two endpoints differ, the objects are compared.

import type { Connection } from '../s3/connection.ts';
import { isSameEtag, isSameTime } from '../s3/object-fields.ts';
import type { ListedVersion } from '../s3/object-reader.ts';
import { lookUp } from '../sources/look-up.ts';
import type { Chunks } from '../support/collections.ts';
import { UsageError } from '../support/errors.ts';
import { formatCount } from '../support/format.ts';
import { sha256Hex } from '../support/sha256.ts';
import { readBatch } from './engine/batch.ts';
import { readCommitted } from './engine/checkpoints.ts';
import type { ObjectToHash } from './engine/hash-object.ts';
import { hashedRowsOf, readOutcome } from './engine/receipts.ts';
import type { ScanFile } from './format/manifest.ts';
import { isHashed, parseHashed } from './format/rows.ts';
import { readCompleteScan, type Scan } from './open-scan.ts';
import { progressLogOf } from './steps/hash.ts';
import type { Plan } from './steps/plan.ts';
import type { FileStore, ScanStore } from './store/file-store.ts';

/** A bucket changes over time, but it is rare for a tenth of its objects to change. */
const MIN_SAME_SHARE = 0.9;

const FAIR_SAMPLE = 50_000;

/** Compares an earlier and a later view of a bucket, key by key. */
export class BucketComparison {
  compared = 0;
  same = 0;
  /** A key whose object differs without being newer. An overwrite cannot explain that. */
  contradiction: string | undefined;

  /** `later` is undefined if the key no longer exists. */
  add(earlier: ObjectToHash, later: ListedVersion | undefined): void {
    this.compared++;
    if (!later) return;
    const [before, after] = [earlier.lastModified, later.lastModified];
    const hasSameContent =
      earlier.etag && later.etag ? isSameEtag(earlier.etag, later.etag) : earlier.size === later.size;
    const hasSameTime = !before || !after || isSameTime(before, after);
    if (hasSameContent && hasSameTime) this.same++;
    else if (before && after && (hasSameTime || after < before)) this.contradiction ??= earlier.key;
  }

  get agrees(): boolean {
    return this.contradiction === undefined && this.same >= MIN_SAME_SHARE * this.compared;
  }

  /** Says how the two views differ. */
  describe(): string {
    if (this.contradiction !== undefined) return `${JSON.stringify(this.contradiction)} is another object there`;
    return `only ${formatCount(this.same)} of ${formatCount(this.compared)} objects are the same there`;
  }
}

export interface StoreCheck {
  /** The scan's location, its bucket, and the endpoint that it recorded. */
  readonly scan: { readonly location: string; readonly bucket: string; readonly endpoint?: string };
  /**
   * Yields the objects that the scan saw, in arrays that are each in key order. It is called only if the endpoints
   * differ.
   */
  readonly seen: () => Chunks<ObjectToHash>;
  /** Set this if the caller may itself have deleted many of those objects. */
  readonly ignoresMissing?: boolean;
  readonly advice: string;
  readonly signal?: AbortSignal;
}

/** Throws if the connection leads to a different store from the one that the scan was made on. */
export async function refuseOtherStore({ reader, endpoint }: Connection, check: StoreCheck): Promise<void> {
  const { scan, seen, ignoresMissing, advice, signal } = check;
  if (scan.endpoint === undefined || scan.endpoint === endpoint) return;
  const comparison = new BucketComparison();
  const keysOf = (batch: readonly ObjectToHash[]): string[] => batch.map(({ key }) => key);
  let missing = 0;
  for await (const [batch, { objects }] of lookUp(reader, seen(), keysOf, { bucket: scan.bucket, signal })) {
    const found = new Map(objects.map((object) => [object.key, object]));
    missing += batch.length - found.size;
    for (const row of batch) if (found.has(row.key) || !ignoresMissing) comparison.add(row, found.get(row.key));
    const { compared, same, contradiction } = comparison;
    // Each missing key costs a request, so a hopeless comparison ends early.
    if (contradiction !== undefined || (compared + missing >= FAIR_SAMPLE && same <= compared / 2)) break;
  }
  const findsNone = missing > 0 && comparison.compared === 0;
  if (comparison.agrees && !findsNone) return;
  throw new UsageError(
    `${scan.location} is a scan of s3://${scan.bucket} at the endpoint ${scan.endpoint}, and ${endpoint} seems to be ` +
      `another store: ${findsNone ? 'none of its objects is there' : comparison.describe()}. ${advice}`,
  );
}

/** Sorts by a hash, so that the first few items are a fair sample. */
function shuffled<T>(items: readonly T[], hashOf: (item: T) => string): T[] {
  const hashed = items.map((item) => ({ item, hash: hashOf(item) }));
  return hashed.sort((a, b) => (a.hash < b.hash ? -1 : 1)).map(({ item }) => item);
}

const MAX_SAMPLED_PARTS = 20_000;

export async function* objectsHashedBy(scan: Scan): AsyncGenerator<ObjectToHash[]> {
  const parts: ScanFile[] = [];
  for await (const part of scan.files('parts')) if (parts.push(part) === MAX_SAMPLED_PARTS) break;
  for (const part of shuffled(parts, ({ sha256 }) => sha256)) yield parseHashed(await scan.readFile(part));
}

export async function* objectsHashedIn(results: FileStore): AsyncGenerator<ObjectToHash[]> {
  const scan = await readCompleteScan(results);
  if (scan) yield* objectsHashedBy(scan);
}

/** Yields what an unfinished scan knows about each object: its row if it has one, and otherwise its listing. */
export async function* objectsSeenBy({ work }: ScanStore, plan: Plan): AsyncGenerator<ObjectToHash[]> {
  const batches = await readCommitted(work, plan);
  for (const { id } of shuffled(batches, (batch) => sha256Hex(batch.id))) {
    const outcome = await readOutcome(work, id);
    const rows = outcome ? hashedRowsOf(outcome) : ((await progressLogOf(work, id).tail()).last?.rows ?? []);
    const byKey = new Map(rows.map((row) => [row.key, row]));
    yield (await readBatch(work, id)).items.flatMap((item): ObjectToHash[] => {
      const row = byKey.get(item.key) ?? item.row;
      if (!row) return [item];
      return isHashed(row) ? [row, ...(item.following ? parseHashed(item.following.lines) : [])] : [];
    });
  }
}
