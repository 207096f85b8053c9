// bucketsum's own HTTP/1.1 client: it formats a request, and sends it on a kept-alive connection from a pool.

import { hash } from 'node:crypto';
import { METHODS } from '../api-request.ts';
import type { CredentialCache } from '../config/credentials.ts';
import type { Exchange, ReplyHandler, Transport, WireApiRequest, WireRead, WireRequest } from '../transport.ts';
import type { ConnectionPool } from './connection-pool.ts';
import type { HttpMessage } from './http-connection.ts';
import {
  canonicalQuery,
  encodeKey,
  headerLines,
  listQuery,
  RequestSigner,
  type SigningScope,
  versionsQuery,
} from './request-signer.ts';

export interface HttpTransportOptions {
  /** The bucket's own URL. */
  readonly url: URL;
  readonly region: string;
  readonly pool: ConnectionPool;
  readonly credentialCache: CredentialCache;
  readonly requesterPays: boolean;
  readonly signRequest: boolean;
}

const LAST_LINES = 'accept-encoding: identity\r\nuser-agent: bucketsum\r\n\r\n';

/** From this size on, a body waits for the server's consent, as it does in the SDKs. */
const LARGE_BODY_BYTES = 2 * 2 ** 20;

type Signer = Pick<RequestSigner, 'sign'>;

function unsigned({ host, headers }: SigningScope): Signer {
  const lines = headerLines({ host, ...headers });
  return { sign: (_method, _path, _query, _credentials, _time, own) => lines + headerLines(own?.headers ?? {}) };
}

/** Our own HTTP/1.1 client. It exists because the SDK takes several times the CPU. */
export class HttpTransport implements Transport {
  readonly #pool: ConnectionPool;
  readonly #credentialCache: CredentialCache;
  readonly #bucketPath: string;
  readonly #signer: Signer;
  readonly #checksumSigner: Signer;

  constructor({ url, region, pool, credentialCache, requesterPays, signRequest }: HttpTransportOptions) {
    const { host } = url;
    const headers: Record<string, string> = requesterPays ? { 'x-amz-request-payer': 'requester' } : {};
    this.#pool = pool;
    this.#credentialCache = credentialCache;
    this.#bucketPath = url.pathname.replace(/\/?$/, '/');
    const signerFor = (scope: SigningScope): Signer => (signRequest ? new RequestSigner(scope) : unsigned(scope));
    this.#signer = signerFor({ host, region, headers });
    this.#checksumSigner = signerFor({ host, region, headers: { ...headers, 'x-amz-checksum-mode': 'ENABLED' } });
  }

  start(request: WireRequest, handler: ReplyHandler): Exchange {
    const now = Date.now();
    const time = now + this.#credentialCache.clockOffsetMs;
    const message = 'headers' in request ? this.#formatApiRequest(request, time) : this.#formatRead(request, time);
    const connection = this.#pool.take(now);
    connection.send(message, handler);
    return connection;
  }

  #formatRead(request: WireRead, time: number): HttpMessage {
    const isHeadOnly = request.operation === 'HeadObject' || request.operation === 'HeadBucket';
    const method = isHeadOnly ? 'HEAD' : 'GET';
    const path = 'key' in request ? this.#bucketPath + encodeKey(request.key) : this.#bucketPath;
    const query = readQuery(request);
    const signer = request.operation === 'HeadObject' && request.withChecksum ? this.#checksumSigner : this.#signer;
    let text = `${method} ${path}${query && '?'}${query} HTTP/1.1\r\n`;
    text += signer.sign(method, path, query, this.#credentialCache.credentials, time);
    if (request.operation === 'GetObject') {
      if (request.range) text += `range: ${request.range}\r\n`;
      if (request.ifMatch) text += `if-match: ${request.ifMatch}\r\n`;
    }
    return { head: text + LAST_LINES, isHeadOnly };
  }

  #formatApiRequest(request: WireApiRequest, time: number): HttpMessage {
    const { operation, key = '', headers, body } = request;
    const method = METHODS[operation];
    const path = this.#bucketPath + encodeKey(key);
    const query = request.query ? canonicalQuery(request.query) : '';
    const sha256 = request.sha256 ?? (body && (Buffer.isBuffer(body) ? hash('sha256', body) : 'UNSIGNED-PAYLOAD'));
    const expectsContinue = Number(headers['content-length']) >= LARGE_BODY_BYTES;
    let text = `${method} ${path}${query && '?'}${query} HTTP/1.1\r\n`;
    text += this.#signer.sign(method, path, query, this.#credentialCache.credentials, time, { headers, sha256 });
    if (expectsContinue) text += 'expect: 100-continue\r\n';
    return { head: text + LAST_LINES, isHeadOnly: false, body, expectsContinue };
  }
}

function readQuery(request: WireRead): string {
  if (request.operation === 'ListObjectsV2') return listQuery(request.list);
  return request.operation === 'ListObjectVersions' ? versionsQuery(request.list) : '';
}
