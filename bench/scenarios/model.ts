// Arithmetic on the estimates' own model and list prices. Nothing here is measured.

import { type Assumptions, batchOperationsDollars, estimateScan } from '../../lib/reports/cost/estimate.ts';
import {
  DEFAULT_MAX_READS_PER_SECOND,
  S3_READS_PER_SECOND,
  sizeFor,
  USUAL_CONCURRENCY,
} from '../../lib/reports/cost/hasher-model.ts';
import { formatDollars } from '../../lib/reports/cost/prices.ts';
import { Workload } from '../../lib/scan/workload.ts';
import { countOf, formatBytes, formatCount } from '../../lib/support/format.ts';
import { printTable, type TableRow } from '../support/table.ts';

const JOBS = [
  { objects: 12e6, bytes: 12e12 },
  { objects: 1e9, bytes: 1e15 },
];

interface Deploy extends Partial<Assumptions> {
  readonly name: string;
  /** The account's unreserved concurrency. */
  readonly concurrency?: number;
}

const DEPLOYS: Deploy[] = [
  { name: 'by default' },
  { name: 'on an account of 10', concurrency: 10 },
  { name: 'with no limit on reads', maxReadsPerSecond: 0 },
  { name: 'the same on 5 prefixes', maxReadsPerSecond: 0, hashers: 350, servedPerSecond: 5 * S3_READS_PER_SECOND },
];
const PLAIN = { crossRegion: false, kmsShare: 0 };
/** Assumed for a c6gn.16xlarge, whose cores are Lambda's. */
const INSTANCE = { cores: 64, cpuSecondsPerGb: 2.5, bytesPerSecond: 100e9 / 8, dollarsAnHour: 2.77 };
const ONE_PREFIX = "S3's reads a second for one prefix";
const BOTTLENECKS = { hashers: "The hashers' CPU", maxReadsPerSecond: 'maxReadsPerSecond', store: ONE_PREFIX };

function rowOf(way: string, seconds: number, requests: number, compute: number, limit: string): TableRow {
  return {
    Way: way,
    Minutes: formatCount(seconds / 60),
    Requests: formatDollars(requests),
    Compute: formatDollars(compute),
    Total: formatDollars(requests + compute),
    'What binds first': limit,
  };
}

function onStack(workload: Workload, { name, concurrency = USUAL_CONCURRENCY, ...settings }: Deploy): TableRow {
  const { maxReadsPerSecond = DEFAULT_MAX_READS_PER_SECOND } = settings;
  const assumptions = { ...PLAIN, ...sizeFor(concurrency, maxReadsPerSecond), maxReadsPerSecond, ...settings };
  const { seconds, bottleneck, dollars } = estimateScan(workload, assumptions);
  const way = `The stack, ${name}: ${assumptions.hashers} hashers`;
  return rowOf(way, seconds, dollars.requests, dollars.lambda, BOTTLENECKS[bottleneck]);
}

function onInstance(workload: Workload): TableRow {
  const { cores, cpuSecondsPerGb, bytesPerSecond, dollarsAnHour } = INSTANCE;
  const limits = {
    'Its cores': ((workload.bytesToRead / 1e9) * cpuSecondsPerGb) / cores,
    'Its network': workload.bytesToRead / bytesPerSecond,
    [ONE_PREFIX]: workload.requests / S3_READS_PER_SECOND,
  };
  const [limit, seconds] = Object.entries(limits).reduce((a, b) => (b[1] > a[1] ? b : a));
  const { requests } = estimateScan(workload, { ...PLAIN, hashers: 1, largeHashers: 1, maxReadsPerSecond: 0 }).dollars;
  return rowOf(`The CLI on ${cores} cores`, seconds, requests, (seconds / 3600) * dollarsAnHour, limit);
}

export async function run(): Promise<void> {
  for (const { objects, bytes } of JOBS) {
    const workload = Object.assign(new Workload(), { objects, bytes, requests: objects, bytesToRead: bytes });
    printTable(`A model of ${countOf(objects, 'object')} and ${formatBytes(bytes)}`, [
      ...DEPLOYS.map((deploy) => onStack(workload, deploy)),
      onInstance(workload),
      { Way: 'S3 Batch Operations', Total: formatDollars(batchOperationsDollars(workload)) },
    ]);
  }
}
