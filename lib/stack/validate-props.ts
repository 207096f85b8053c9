import { Token } from 'aws-cdk-lib';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { sum } from '../support/collections.ts';
import { UsageError } from '../support/errors.ts';
import type { BucketsumProps } from './props.ts';

type Rule = (props: BucketsumProps) => string | undefined;

function wholeNumber(
  name: 'maxHashers' | 'maxListers' | 'maxUploadHashers' | 'maxReadsPerSecond' | 'scanRetentionDays',
  least: number,
  most: number,
): Rule {
  return ({ [name]: value }) => {
    if (value === undefined) return undefined;
    if (Token.isUnresolved(value)) return `${name} must be known at synthesis, but is a token`;
    if (Number.isInteger(value) && value >= least && value <= most) return undefined;
    return `${name} must be a whole number from ${least} to ${most}, but is ${value}`;
  };
}

const LONGEST_BUCKET_NAME = 63;
/**
 * The room for bucket names, in characters. A function's environment holds 4 KB. A role's policies hold 10 KB, and
 * contain each name twice.
 */
const ROOM_TO_SCAN = { total: 4400, besideEachName: 18 };
/** An event pattern holds 2,048 characters, and the role that switches events on gets a policy for each bucket. */
const ROOM_TO_WATCH = { total: 1700, besideEachName: 32 };

/** Too many buckets would otherwise fail halfway through a deployment. */
function checkRoomForNames(buckets: readonly IBucket[], room: typeof ROOM_TO_SCAN, what: string): string | undefined {
  const lengths = buckets.map(({ bucketName }) =>
    Token.isUnresolved(bucketName) ? LONGEST_BUCKET_NAME : bucketName.length,
  );
  const needed = sum(lengths, (length) => length + room.besideEachName);
  if (needed <= room.total) return undefined;
  const fitting = Math.floor((buckets.length * room.total) / needed);
  return `AWS's size limits leave room for about ${fitting} such names in ${what}, but there are ${buckets.length}, so divide them between stacks`;
}

function areBuckets(buckets: readonly IBucket[]): boolean {
  return Array.isArray(buckets) && buckets.every((bucket) => bucket?.bucketArn);
}

const RULES: readonly Rule[] = [
  ({ buckets }) =>
    areBuckets(buckets) && buckets.length > 0
      ? undefined
      : "buckets must hold at least one bucket, such as [Bucket.fromBucketName(this, 'Data', 'my-bucket')]",
  ({ buckets, inputBuckets = [] }) =>
    areBuckets(buckets)
      ? checkRoomForNames([...buckets, ...inputBuckets], ROOM_TO_SCAN, 'buckets and inputBuckets')
      : undefined,
  ({ buckets, hashUploads }) =>
    hashUploads && areBuckets(buckets)
      ? checkRoomForNames(buckets, ROOM_TO_WATCH, 'buckets with hashUploads')
      : undefined,
  wholeNumber('maxHashers', 2, 1000),
  wholeNumber('maxReadsPerSecond', 0, 1e6),
  ({ maxReadsPerSecond = 0, maxHashers = 0 }) =>
    maxReadsPerSecond > 0 && maxReadsPerSecond < maxHashers
      ? `maxReadsPerSecond is shared by the hashers, so it must be at least maxHashers, but is ${maxReadsPerSecond}`
      : undefined,
  wholeNumber('maxListers', 1, 100),
  wholeNumber('maxUploadHashers', 2, 1000),
  ({ schedule }) => schedule && faultInSchedule(schedule.expressionString),
  ({ maxCostUsd }) =>
    maxCostUsd === undefined || Token.isUnresolved(maxCostUsd) || (Number.isFinite(maxCostUsd) && maxCostUsd >= 0)
      ? undefined
      : `maxCostUsd must be a number from 0, but is ${maxCostUsd}`,
  ({ reread }) =>
    reread === undefined || (reread > 0 && reread <= 100)
      ? undefined
      : `reread must be a percentage above 0 and up to 100, but is ${reread}`,
  ({ schedule, reread }) =>
    schedule || !reread ? undefined : 'reread applies only to scheduled scans, so it needs a schedule',
  ({ schedule, maxCostUsd, onlyCandidates }) =>
    schedule || (maxCostUsd === undefined && !onlyCandidates)
      ? undefined
      : 'maxCostUsd and onlyCandidates apply only to scheduled scans, so they need a schedule',
  ({ databaseSecret }) =>
    databaseSecret === undefined || databaseSecret?.secretArn
      ? undefined
      : "databaseSecret must be a secret, such as Secret.fromSecretCompleteArn(this, 'Database', arn)",
  ({ vpc, vpcSubnets, securityGroups = [] }) =>
    vpc || (!vpcSubnets && securityGroups.length === 0) ? undefined : 'vpcSubnets and securityGroups need a vpc',
  wholeNumber('scanRetentionDays', 1, 36_500),
  ({ accessLogsBucket, resultsBucket }) =>
    accessLogsBucket && resultsBucket
      ? 'accessLogsBucket applies only to a results bucket that the stack creates, so set up the logs of resultsBucket yourself'
      : undefined,
  ({ accessLogsBucket, buckets, hashUploads }) =>
    hashUploads && areBuckets(buckets) && buckets.some(({ bucketName }) => bucketName === accessLogsBucket?.bucketName)
      ? 'with hashUploads, accessLogsBucket may not be one of buckets, because hashing each log would write another'
      : undefined,
];

/** Throws one error that names every wrong prop. */
export function validateProps(props: BucketsumProps): void {
  const faults = RULES.flatMap((rule) => rule(props) ?? []);
  if (faults.length > 0) throw new UsageError(`Bucketsum: ${faults.join('; ')}.`);
}

const RATE = /^rate\([1-9]\d* (minute|hour|day)s?\)$/;
const ONCE = /^at\(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\)$/;
const CRON_FIELD = /^[\dA-Za-z,*?/#-]+$/;

/** Catches the usual mistakes at synthesis. Scheduler checks the rest when the stack is deployed. */
function faultInSchedule(expression: string | undefined): string | undefined {
  if (expression === undefined) return 'schedule must be a ScheduleExpression of aws-cdk-lib/aws-scheduler';
  if (Token.isUnresolved(expression) || RATE.test(expression) || ONCE.test(expression)) return undefined;
  const fault = (must: string): string => `schedule must ${must}, but is "${expression}"`;
  const fields = /^cron\((.*)\)$/.exec(expression)?.[1]?.split(' ');
  if (!fields) return fault('be like rate(7 days), in minutes, hours or days, or like cron(0 2 ? * SUN *)');
  if (fields.length !== 6 || !fields.every((field) => CRON_FIELD.test(field))) {
    return fault('have six fields (minute, hour, day of month, month, day of week, year)');
  }
  const [, , dayOfMonth, , dayOfWeek] = fields;
  if ((dayOfMonth === '?') !== (dayOfWeek === '?')) return undefined;
  return fault('have a ? for either the day of month or the day of week');
}
