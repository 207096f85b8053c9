import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { sendHead } from '../support/fake-s3/index.ts';
import { bucket, first, patterned, readAll, setUp, TRANSPORTS } from './support.ts';

const body = patterned(4000);
let choosing: Promise<unknown> = Promise.resolve();

/** The tests wait side by side, so each in turn fixes its transport with a first request. */
function setUpOn(t, transport) {
  const next = choosing.then(async () => {
    process.env.BUCKETSUM_READER = transport;
    const context = await setUp(t);
    context.s3.put(bucket, 'k', body);
    await context.connection.regionOf(bucket);
    return context;
  });
  choosing = next;
  return next;
}

const faults = {
  'never answers': () => undefined,
  'stalls in the body': (response, reply) => {
    sendHead(response, reply);
    response.write(body.subarray(0, 1000));
  },
  'sends a trickle': (response, reply) => {
    let sent = 0;
    sendHead(response, reply);
    const timer = setInterval(() => response.write(body.subarray(sent, ++sent)), 200);
    response.on('close', () => clearInterval(timer));
  },
};

describe('timeouts', { concurrency: true }, () => {
  for (const transport of TRANSPORTS) {
    for (const [name, fault] of Object.entries(faults)) {
      it(`tries again when the server ${name} (${transport})`, async (t) => {
        const { s3, reader } = await setUpOn(t, transport);
        s3.intercept(first(1, (_, response, proceed) => proceed((reply) => fault(response, reply))));
        assert.deepEqual((await readAll(reader, { key: 'k' })).body, body);
        assert.equal(s3.requestsOf('GetObject').length, 2);
      });
    }
  }
});
