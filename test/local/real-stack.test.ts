import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startStack } from '../support/local-stack.ts';

test("the stack's roles allow all that a scan does, and it loses no message under chaos", async (t) => {
  const { stack, s3 } = await startStack(t, { chaosSeed: 3 });
  for (const key of ['a', 'b/c', 'd']) s3.put('data', key, key);

  const outcome = await stack.startExecution({ bucket: 'data', scanId: 'small' }).finished;
  await stack.clock.atRest();

  assert.equal(outcome.status, 'SUCCEEDED', outcome.cause);
  assert.equal(JSON.parse(s3.bucket('results').get('scans/small/manifest.json').body).hashed, 3);
  assert.deepEqual(stack.activity.denials, {});
  assert.notDeepEqual(stack.activity.failures, {});
  assert.ok(stack.queues.every(({ visible }) => visible.length === 0));
});
