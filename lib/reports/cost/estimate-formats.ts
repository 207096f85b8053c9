import type { Saving, Workload } from '../../scan/workload.ts';
import { countOf, formatBytes, formatCount, formatDuration } from '../../support/format.ts';
import type { ProbableDuplicates } from '../duplicates/probable-duplicates.ts';
import {
  type Assumptions,
  type Bottleneck,
  batchOperationsDollars,
  estimateScan,
  internetDollars,
} from './estimate.ts';
import { formatDollars, GB, PRICES } from './prices.ts';

const SAVINGS: Record<Saving, readonly [label: string, note?: string]> = {
  unchanged: ['Unchanged'],
  'stored-checksum': ['SHA-256 stored', '--force-read reads them'],
  'unique-size': ['Unique size'],
  excluded: ['Infrequent access', '--include-infrequent-access reads them'],
  archived: ['Archived', 'read only if restored'],
  unavailable: ['Missing or denied'],
};

const BOTTLENECKS: Record<Bottleneck, string> = {
  hashers: 'the hashers',
  maxReadsPerSecond: 'maxReadsPerSecond',
  store: "S3's rate for one prefix",
};

function amountLine(label: string, objects: string, bytes: string, note = ''): string {
  return `${label.padEnd(20)}${objects.padStart(14)}${bytes.padStart(10)}  ${note}`.trimEnd();
}

function amounts(workload: Workload): string[] {
  const line = (label: string, objects: number, bytes: number, note?: string): string =>
    amountLine(label, formatCount(objects), formatBytes(bytes), note);
  return [
    amountLine('', 'Objects', 'Size'),
    line('Listed', workload.objects, workload.bytes),
    ...Object.entries(workload.notRead).map(([saving, { objects, bytes }]) => {
      const [label, note] = SAVINGS[saving as Saving];
      return line(`  ${label}`, objects, bytes, note);
    }),
    line('To read', workload.objectsToRead, workload.bytesToRead),
    ...(workload.reread.objects > 0 ? [line('  Reread', workload.reread.objects, workload.reread.bytes)] : []),
  ];
}

const LOWER_BOUND =
  'This is a lower bound from sizes and ETags, as multipart and KMS ETags hide copies. Only a scan proves a duplicate.';

function duplicateLines({ objects, bytes }: ProbableDuplicates): string[] {
  const price = `${formatDollars((bytes / GB) * PRICES.storagePerGbMonth)} a month in S3 Standard`;
  return [amountLine('Probable duplicates', formatCount(objects), formatBytes(bytes), price), LOWER_BOUND, ''];
}

function table(workload: Workload, assumptions: Assumptions, duplicates?: ProbableDuplicates): string {
  const { seconds, bottleneck, dollars } = estimateScan(workload, assumptions);
  const price = (label: string, amount: number): string => `  ${label.padEnd(30)}${formatDollars(amount).padStart(12)}`;
  return [
    ...amounts(workload),
    '',
    ...(duplicates ? duplicateLines(duplicates) : []),
    `On the stack, with ${countOf(assumptions.hashers, 'hasher')}: about ${formatDuration(seconds * 1000)}, limited by ${BOTTLENECKS[bottleneck]}`,
    price('Requests', dollars.requests),
    price('Lambda', dollars.lambda),
    price('Retrieval', dollars.retrieval),
    ...(dollars.tiering > 0 ? [price('Intelligent-Tiering, at most', dollars.tiering)] : []),
    price('Transfer', dollars.transfer),
    price('KMS', dollars.kms),
    price('Total', dollars.total),
    '',
    'For comparison',
    price('S3 Batch Operations checksums', batchOperationsDollars(workload)),
    price('Transfer to a CLI outside AWS', internetDollars(workload)),
    '',
    `A model, from list prices in ${PRICES.region} on ${PRICES.asOf}.`,
    '',
  ].join('\n');
}

function json(workload: Workload, assumptions: Assumptions, duplicates?: ProbableDuplicates): string {
  const { objects, bytes, objectsToRead, bytesToRead, notRead, reread } = workload;
  const estimate = {
    ...{ objects, bytes, objectsToRead, bytesToRead, notRead, reread },
    ...(duplicates && { probableDuplicates: duplicates, probableDuplicatesNote: LOWER_BOUND }),
    ...assumptions,
    ...estimateScan(workload, assumptions),
    batchOperationsDollars: batchOperationsDollars(workload),
    internetTransferDollars: internetDollars(workload),
    pricesAsOf: PRICES.asOf,
  };
  return `${JSON.stringify(estimate, null, 2)}\n`;
}

export const estimateFormats = { table, json };
