import { formatCount } from '../../support/format.ts';

/** AWS bills by the binary gigabyte. */
export const GB = 2 ** 30;

/** List prices in US dollars for us-east-1, without free tiers or volume discounts. */
export const PRICES = {
  asOf: '2026-12-21',
  region: 'us-east-1',
  storagePerGbMonth: 0.023,
  perList: 0.005 / 1000,
  perPut: 0.005 / 1000,
  /** A HEAD costs the same as a GET. */
  perGet: 0.0004 / 1000,
  infrequentAccess: {
    STANDARD_IA: { perGet: 0.001 / 1000, retrievalPerGb: 0.01 },
    ONEZONE_IA: { perGet: 0.001 / 1000, retrievalPerGb: 0.01 },
    GLACIER_IR: { perGet: 0.01 / 1000, retrievalPerGb: 0.03 },
  },
  /** The frequent tier of Intelligent-Tiering costs as much as S3 Standard. */
  tieredPerGbMonth: { infrequent: 0.0125, archiveInstant: 0.004 },
  betweenRegionsPerGb: 0.02,
  toInternetPerGb: 0.09,
  perKmsRequest: 0.03 / 10_000,
  lambdaPerGbSecond: 0.0000133334,
  perInvocation: 0.2 / 1e6,
  perSqsRequest: 0.4 / 1e6,
  batchOperations: { perJob: 0.25, perObject: 1 / 1e6, perGb: 0.004 },
} as const;

/** Formats an amount as `$1,234.50`, or as `<$0.01` if it rounds to nothing. */
export function formatDollars(dollars: number): string {
  const cents = Math.round(dollars * 100);
  if (cents === 0 && dollars > 0) return '<$0.01';
  return `$${formatCount(Math.floor(cents / 100))}.${String(cents % 100).padStart(2, '0')}`;
}
