import assert from 'node:assert/strict';
import { it } from 'node:test';
import { RateLimiter } from '../../lib/support/rate-limiter.ts';

it('shares its turns with a copy, as a worker thread gets one', () => {
  const limiter = RateLimiter.of(1 / 3600);
  const copy = new RateLimiter(structuredClone(limiter.shared));

  const hours = [limiter, copy, limiter, copy].map((one) => Math.round(one.reserve(1) / 3_600_000));

  assert.deepEqual(hours, [0, 1, 2, 3]);
});
