// A handler that does what its event says. A message's body is read as such an event.
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

let invocations = 0;

function call(service, method, path, headers, body) {
  const authorization = `AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/${service}/aws4_request`;
  return new Promise((resolve, reject) => {
    request(process.env.AWS_ENDPOINT_URL, { method, path, headers: { authorization, ...headers } }, async (response) =>
      resolve({ status: response.statusCode, body: await text(response) }),
    )
      .on('error', reject)
      .end(body);
  });
}

function sqs(operation, input) {
  const body = JSON.stringify({ QueueUrl: process.env.QUEUE_URL, ...input });
  return call('sqs', 'POST', '/', { 'x-amz-target': `AmazonSQS.${operation}` }, body);
}

/** The request tells that the signal is set. */
function awaitSignal(ms) {
  return Promise.all([once(AbortSignal.timeout(ms), 'abort'), call('s3', 'HEAD', '/data')]);
}

export async function handler(event, context) {
  const [record] = event.Records ?? [];
  const order = record ? JSON.parse(record.body) : event;
  console.log(
    JSON.stringify({ message: 'invoked', at: Date.now(), receives: record?.attributes.ApproximateReceiveCount }),
  );
  const replies = [];
  for (const [method, path, headers] of order.s3 ?? []) replies.push(await call('s3', method, path, headers));
  for (const [operation, input] of order.sqs ?? []) replies.push(await sqs(operation, input));
  if (order.service) await call(order.service, 'POST', '/');
  if (order.forward) await sqs('SendMessage', { MessageBody: JSON.stringify({ forward: order.forward - 1 }) });
  if (order.awaitSignal) await awaitSignal(order.awaitSignal);
  if (order.hang) await sleep(60_000);
  if (order.exit) process.exit(1);
  if (order.throw) throw Object.assign(new Error('As ordered.'), { name: order.throw });
  if (order.reject) return { batchItemFailures: [{ itemIdentifier: record.messageId }] };
  return {
    replies,
    invocations: ++invocations,
    now: new Date().toISOString(),
    remainingMs: context.getRemainingTimeInMillis(),
    colour: process.env.COLOUR,
    padding: 'x'.repeat(order.padding ?? 0),
  };
}
