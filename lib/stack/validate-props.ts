import { Token } from 'aws-cdk-lib';
import { UsageError } from '../support/errors.ts';
import type { BucketsumProps } from './props.ts';
import { faultInSchedule } from './schedule-expression.ts';

type Rule = (props: BucketsumProps) => string | undefined;

function wholeNumber(name: 'maxHashers' | 'maxListers' | 'maxUploadHashers', least: number, most: number): Rule {
  return ({ [name]: value }) => {
    if (value === undefined) return undefined;
    if (Token.isUnresolved(value)) return `${name} must be known at synthesis, but is a token`;
    if (Number.isInteger(value) && value >= least && value <= most) return undefined;
    return `${name} must be a whole number from ${least} to ${most}, but is ${value}`;
  };
}

const RULES: readonly Rule[] = [
  ({ buckets }) =>
    Array.isArray(buckets) && buckets.length > 0 && buckets.every((bucket) => bucket?.bucketArn)
      ? undefined
      : "buckets must hold at least one bucket, such as [Bucket.fromBucketName(this, 'Data', 'my-bucket')]",
  wholeNumber('maxHashers', 2, 1000),
  wholeNumber('maxListers', 1, 100),
  wholeNumber('maxUploadHashers', 2, 1000),
  ({ schedule }) => schedule && faultInSchedule(schedule.expressionString),
  ({ maxCostUsd }) =>
    maxCostUsd === undefined || Token.isUnresolved(maxCostUsd) || (Number.isFinite(maxCostUsd) && maxCostUsd >= 0)
      ? undefined
      : `maxCostUsd must be a number from 0, but is ${maxCostUsd}`,
  ({ schedule, maxCostUsd, onlyCandidates }) =>
    schedule || (maxCostUsd === undefined && !onlyCandidates)
      ? undefined
      : 'maxCostUsd and onlyCandidates apply only to scheduled scans, so they need a schedule',
];

/** Reports all faults at once. */
export function validateProps(props: BucketsumProps): void {
  const faults = RULES.flatMap((rule) => rule(props) ?? []);
  if (faults.length > 0) throw new UsageError(`Bucketsum: ${faults.join('; ')}.`);
}
