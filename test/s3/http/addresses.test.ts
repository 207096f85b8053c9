import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { describe, it } from 'node:test';
import tls from 'node:tls';
import { AddressRotation } from '../../../lib/s3/http/address-rotation.ts';
import { ConnectionPool } from '../../../lib/s3/http/connection-pool.ts';
import { selfSignedCertificate } from '../../../local/fake-s3/certificate.ts';
import { listen } from '../support.ts';

const HOST = 'store.test';
const ADDRESSES = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
const identity = selfSignedCertificate([HOST]);
const answerOf = (addresses) => addresses.map((address) => ({ address, family: net.isIP(address) }));

/** Listens on one port of each address, and notes where connections arrive. A `broken` address hangs up at once. */
async function serve(t, addresses, broken) {
  const arrivals = [];
  let port = 0;
  for (const host of addresses) {
    const answer = (socket) => {
      arrivals.push(`${host} ${socket.servername}`);
      socket
        .on('error', () => undefined)
        .once('data', () => socket.end('HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n'));
    };
    const server =
      host === broken ? net.createServer((socket) => socket.destroy()) : tls.createServer(identity, answer);
    await once(server.listen({ host, port }), 'listening');
    t.after(() => server.close());
    port = server.address().port;
  }
  return { arrivals, port };
}

/** The outcome of so many requests, each on a new connection. */
async function ask(count, origin, resolver) {
  const pool = new ConnectionPool(new URL(origin), identity.cert, resolver);
  const outcomes = [];
  const alive = setInterval(() => undefined, 1000);
  while (outcomes.length < count) {
    const outcome = new Promise((resolve) => {
      const handler = { onHead() {}, onEnd: () => resolve('ok'), onFailure: ({ code }) => resolve(code) };
      pool.take(Date.now()).send({ head: 'HEAD / HTTP/1.1\r\n\r\n', isHeadOnly: true }, handler);
    });
    outcomes.push(await outcome);
  }
  clearInterval(alive);
  return outcomes;
}

describe('connections', { skip: process.platform === 'darwin' && 'macOS has one loopback address' }, () => {
  const resolver = async () => answerOf(ADDRESSES);

  it('go to every address in turn, under the name of the host', async (t) => {
    const { arrivals, port } = await serve(t, ADDRESSES);
    await ask(6, `https://${HOST}:${port}`, resolver);
    assert.deepEqual(
      arrivals,
      [...ADDRESSES, ...ADDRESSES].map((address) => `${address} ${HOST}`),
    );
  });

  it('refuse a certificate for another name', async (t) => {
    const { port } = await serve(t, ADDRESSES);
    // The fourth goes to the same server as the first, and must not resume a session that was never verified.
    assert.deepEqual(
      await ask(4, `https://other.test:${port}`, resolver),
      Array(4).fill('ERR_TLS_CERT_ALTNAME_INVALID'),
    );
  });

  it('resume the TLS session of an earlier one', async (t) => {
    const server = tls.createServer(identity, (socket) => {
      resumed.push(socket.isSessionReused());
      socket.once('data', () => socket.end('HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n'));
    });
    const resumed = [];
    const { port } = new URL(await listen(t, server));
    await ask(3, `https://${HOST}:${port}`, async () => answerOf(['127.0.0.1']));
    assert.deepEqual(resumed, [false, true, true]);
  });

  it('pass over addresses that refuse, of either family, without a failure', async (t) => {
    const { arrivals, port } = await serve(t, ADDRESSES.slice(1));
    const outcomes = await ask(6, `https://${HOST}:${port}`, async () => answerOf(['::1', ...ADDRESSES]));
    assert.deepEqual([new Set(outcomes), new Set(arrivals).size], [new Set(['ok']), 2]);
  });

  it('leave an address that breaks off the handshake', async (t) => {
    const { port } = await serve(t, ADDRESSES, ADDRESSES[0]);
    const outcomes = await ask(10, `https://${HOST}:${port}`, resolver);
    assert.equal(outcomes.filter((outcome) => outcome !== 'ok').length, 1);
  });

  it('ask again after a failed look-up, and work with one address', async (t) => {
    const { port } = await serve(t, ['127.0.0.1']);
    const flaky = t.mock.fn(async () => answerOf(['127.0.0.1']));
    flaky.mock.mockImplementationOnce(() => Promise.reject(Object.assign(new Error('busy'), { code: 'EAI_AGAIN' })));
    assert.deepEqual(await ask(3, `https://${HOST}:${port}`, flaky), ['EAI_AGAIN', 'ok', 'ok']);
  });
});

describe('the address book', () => {
  const firsts = (book, count) =>
    Promise.all(Array.from({ length: count }, async () => (await book.next({}))[0].address));

  it('shares an answer for a second, and then follows the new one', async (t) => {
    t.mock.timers.enable({ apis: ['Date'] });
    let asked = 0;
    const book = new AddressRotation(HOST, async () => answerOf([`127.0.0.${++asked}`]));
    assert.deepEqual(await firsts(book, 2), ['127.0.0.1', '127.0.0.1']);
    t.mock.timers.tick(1001);
    assert.deepEqual(await firsts(book, 1), ['127.0.0.2']);
  });

  it('keeps to the first family while it works, and forgives a failure in time', async (t) => {
    t.mock.timers.enable({ apis: ['Date'] });
    const book = new AddressRotation(HOST, async () => answerOf(['fd00::1', '127.0.0.1', 'fd00::2']));
    assert.deepEqual(await firsts(book, 4), ['fd00::1', 'fd00::2', 'fd00::1', 'fd00::2']);
    book.avoid('fd00::1');
    assert.deepEqual(await firsts(book, 2), ['127.0.0.1', '127.0.0.1']);
    t.mock.timers.tick(31_000);
    assert.deepEqual(await firsts(book, 2), ['fd00::1', 'fd00::2']);
  });
});
