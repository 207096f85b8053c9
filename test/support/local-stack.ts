// The real stack on an in-memory S3. Handlers run from dist/, so `npm run build` comes first.
import type { TestContext } from 'node:test';
import { LocalStack, type LocalStackOptions } from '../../local/local-stack.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import type { Template } from '../../local/template/resources.ts';
import { type FakeS3, startFakeS3 } from './fake-s3/index.ts';

export interface StackOptions extends Omit<LocalStackOptions, 'template' | 's3'> {
  /** CDK context, over `buckets=data` and `resultsBucket=results`. */
  context?: Record<string, string>;
}

const templates = new Map<string, Template>();

/** Synthesizes once for each context. */
function templateFor(context: Record<string, string>): Template {
  const id = JSON.stringify(context);
  const template = templates.get(id) ?? bucketsumTemplate(context);
  templates.set(id, template);
  return template;
}

/**
 * A stack with empty buckets, which closes with the test. Its time jumps whenever no function is running, so whatever
 * a test does in the middle of a scan belongs in a hook or in `stack.clock.during()`.
 */
export async function startStack(
  t: TestContext,
  { context: given, ...options }: StackOptions = {},
): Promise<{ stack: LocalStack; s3: FakeS3 }> {
  const context = { buckets: 'data', resultsBucket: 'results', ...given };
  const s3 = await startFakeS3();
  let stack: LocalStack | undefined;
  t.after(async () => {
    await stack?.close();
    await s3.close();
  });
  for (const name of [...context.buckets.split(','), context.resultsBucket]) s3.bucket(name);
  stack = await LocalStack.start({ ...options, template: templateFor(context), s3: { endpoint: s3.endpoint } });
  return { stack, s3 };
}
