import { Token } from 'aws-cdk-lib';
import { UsageError } from '../support/errors.ts';
import type { BucketsumProps } from './props.ts';

type Rule = (props: BucketsumProps) => string | undefined;

function wholeNumber(name: 'maxHashers' | 'maxListers', least: number, most: number): Rule {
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
];

/** Reports all faults at once. */
export function validateProps(props: BucketsumProps): void {
  const faults = RULES.flatMap((rule) => rule(props) ?? []);
  if (faults.length > 0) throw new UsageError(`Bucketsum: ${faults.join('; ')}.`);
}
