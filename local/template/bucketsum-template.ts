import { BucketsumStack } from '../../lib/stack/bucketsum-stack.ts';
import type { Template } from './resources.ts';
import { synthesize } from './synthesize.ts';

/** The template that `cdk deploy` would deploy, given this context with `-c`. */
export function bucketsumTemplate(context: Readonly<Record<string, string>>): Template {
  return synthesize((app) => new BucketsumStack(app, 'Bucketsum'), context);
}
