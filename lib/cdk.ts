// bucketsum/cdk. Whatever is exported here is promised in every later release.
export { Bucketsum } from './stack/bucketsum.ts';
export type { BucketsumProps } from './stack/props.ts';
