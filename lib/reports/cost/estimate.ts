import type { Connection } from '../../s3/connection.ts';
import { objectError } from '../../s3/s3-error.ts';
import { STACK_BATCH_LIMITS } from '../../scan/engine/batch.ts';
import { INFREQUENT_ACCESS, TIERING } from '../../scan/read-policy.ts';
import type { Workload } from '../../scan/workload.ts';
import { sum } from '../../support/collections.ts';
import {
  HASHER,
  type HasherSize,
  LARGE_HASHER,
  type Pace,
  readsPerHasher,
  S3_READS_PER_SECOND,
} from './hasher-model.ts';
import { GB, PRICES } from './prices.ts';

/** A page holds 1,000 keys, and splitting the listing between workers wastes about 15%. */
const LISTS_PER_OBJECT = 1.15 / 1000;
/** The requests and the time that a batch's working files cost. */
const PER_BATCH = { puts: 4.1, gets: 9, sqsRequests: 2.1, seconds: 0.3 };
/** Lambda starts this many more hashers each second. */
const STARTS_PER_SECOND = 300 / 60;
/** This is assumed for the plan, the first pages of the listing, and the finish. */
const OTHER_STEPS_SECONDS = 30;

export interface Assumptions extends Pace {
  /** The bucket is in another region than the stack. */
  readonly crossRegion: boolean;
  /** The share of objects whose every read calls KMS. */
  readonly kmsShare: number;
  /** What S3 serves. It is more than for one prefix if the keys are spread over several. */
  readonly servedPerSecond?: number;
}

export type Bottleneck = 'hashers' | 'maxReadsPerSecond' | 'store';

/** A model of a scan on the stack, not a quote. */
export interface Estimate {
  readonly seconds: number;
  readonly bottleneck: Bottleneck;
  readonly dollars: Readonly<
    Record<'requests' | 'lambda' | 'retrieval' | 'tiering' | 'transfer' | 'kms' | 'total', number>
  >;
}

interface Share {
  readonly batches: number;
  readonly requests: number;
  readonly bytes: number;
}

/** Models the hashers of one size. One that waits for its turn to read is billed like one that works. */
function hashing(
  { batches, requests, bytes }: Share,
  size: HasherSize,
  assumptions: Assumptions,
  isLarge: boolean,
): Omit<Estimate, 'dollars'> & { readonly dollars: number } {
  const { servedPerSecond = S3_READS_PER_SECOND } = assumptions;
  const running = Math.max(1, Math.min(isLarge ? assumptions.largeHashers : assumptions.hashers, batches));
  const limits: [Bottleneck, number][] = [
    ['hashers', Math.max(bytes / size.bytesPerSecond, requests / size.requestsPerSecond)],
    // The first read of a batch never waits.
    ['maxReadsPerSecond', (requests - batches) / (readsPerHasher(assumptions, isLarge) || Infinity)],
    ['store', (requests / servedPerSecond) * running],
  ];
  const [bottleneck, reading] = limits.reduce((a, b) => (b[1] > a[1] ? b : a));
  const billed = reading + batches * PER_BATCH.seconds;
  return {
    bottleneck,
    seconds: billed / running + running / STARTS_PER_SECOND / 2,
    dollars: billed * (size.memoryMiB / 1024) * PRICES.lambdaPerGbSecond + batches * PRICES.perInvocation,
  };
}

export function estimateScan(workload: Workload, assumptions: Assumptions): Estimate {
  const { objects, requests, bytesToRead, large, infrequentAccess } = workload;
  const bytes = bytesToRead - large.bytes;
  const limits = STACK_BATCH_LIMITS;
  const batches = Math.ceil(Math.max((objects - large.objects) / limits.objects, bytes / limits.bytes));
  const usual = hashing({ batches, requests: requests - large.objects, bytes }, HASHER, assumptions, false);
  const larger = hashing(
    { ...large, batches: large.objects, requests: large.objects },
    LARGE_HASHER,
    assumptions,
    true,
  );
  const slowest = larger.seconds > usual.seconds ? larger : usual;

  const perBatch =
    PER_BATCH.puts * PRICES.perPut + PER_BATCH.gets * PRICES.perGet + PER_BATCH.sqsRequests * PRICES.perSqsRequest;
  const extraForInfrequentGets = sum(
    INFREQUENT_ACCESS,
    (name) => infrequentAccess[name].requests * (PRICES.infrequentAccess[name].perGet - PRICES.perGet),
  );
  const parts = {
    requests:
      objects * LISTS_PER_OBJECT * PRICES.perList +
      requests * PRICES.perGet +
      extraForInfrequentGets +
      (batches + large.objects) * perBatch,
    lambda: usual.dollars + larger.dollars,
    retrieval: sum(
      INFREQUENT_ACCESS,
      (name) => (infrequentAccess[name].bytes / GB) * PRICES.infrequentAccess[name].retrievalPerGb,
    ),
    tiering: sum(
      Object.entries(workload.tieredBytesByDays),
      ([days, size]) => (size / GB) * tieringPerGb(Number(days)),
    ),
    transfer: assumptions.crossRegion ? (bytesToRead / GB) * PRICES.betweenRegionsPerGb : 0,
    kms: requests * assumptions.kmsShare * PRICES.perKmsRequest,
  };
  return {
    seconds: slowest.seconds + OTHER_STEPS_SECONDS,
    bottleneck: slowest.bottleneck,
    dollars: { ...parts, total: sum(Object.values(parts), (dollars) => dollars) },
  };
}

/** A read makes an object go through its idle days again, each in its tier of then instead of in the cheapest tier. */
function tieringPerGb(idleDays: number): number {
  const { infrequent, archiveInstant } = PRICES.tieredPerGbMonth;
  const frequentDays = Math.min(idleDays, TIERING.infrequentAfterDays);
  const dollarDays = frequentDays * PRICES.storagePerGbMonth + (idleDays - frequentDays) * infrequent;
  return (dollarDays - idleDays * archiveInstant) / 30;
}

/** The list price of having S3 Batch Operations compute the checksum of every object. */
export function batchOperationsDollars({ objects, bytes }: Pick<Workload, 'objects' | 'bytes'>): number {
  const { perJob, perObject, perGb } = PRICES.batchOperations;
  return perJob + objects * perObject + (bytes / GB) * perGb;
}

/** Returns the extra cost of reading from outside AWS. */
export function internetDollars({ bytesToRead }: Workload): number {
  return (bytesToRead / GB) * PRICES.toInternetPerGb;
}

/** Returns the share of the objects that use KMS without a bucket key. Only a HEAD shows that. */
export async function sampleKmsShare(connection: Connection, bucket: string, keys: readonly string[]): Promise<number> {
  const callsKms = async (key: string): Promise<boolean[]> => {
    try {
      const head = await connection.reader.fullHead({ bucket, key });
      return [Boolean(head.encryption?.startsWith('aws:kms')) && !head.hasBucketKey];
    } catch (failure) {
      objectError(failure);
      return [];
    }
  };
  const answers = (await Promise.all(keys.map(callsKms))).flat();
  return answers.filter(Boolean).length / Math.max(1, answers.length);
}
