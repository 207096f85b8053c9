import { createHmac, hash } from 'node:crypto';
import type { AwsCredentials } from '../config/identity.ts';

const EMPTY_SHA256 = hash('sha256', '');
const BLOCK_BYTES = 64;

export interface SigningScope {
  readonly host: string;
  readonly region: string;
  /** Further x-amz- headers that every request carries. */
  readonly headers: Readonly<Record<string, string>>;
}

/**
 * Signature Version 4 for requests without a body. All that does not depend on the path is prepared once a second, which
 * leaves three one-shot hashes a request: the HMAC is spelt out because an `Hmac` object costs more than its hashing.
 */
export class RequestSigner {
  private readonly scope: SigningScope;
  private credentials: AwsCredentials | undefined;
  private second = Number.NaN;
  private canonicalTail = '';
  private headerLines = '';
  private inner: Buffer = Buffer.alloc(0);
  private outer: Buffer = Buffer.alloc(0);

  constructor(scope: SigningScope) {
    this.scope = scope;
  }

  /** The signed header lines, each ending in CRLF. `path` and `query` must be in canonical form. */
  sign(method: string, path: string, query: string, credentials: AwsCredentials, time: number): string {
    const second = Math.floor(time / 1000);
    if (second !== this.second || credentials !== this.credentials) this.prepare(credentials, second);
    const { inner, outer } = this;
    inner.write(hash('sha256', `${method}\n${path}\n${query}\n${this.canonicalTail}`), inner.length - 64, 'latin1');
    outer.write(hash('sha256', inner, 'binary'), BLOCK_BYTES, 'latin1');
    return `${this.headerLines}${hash('sha256', outer)}\r\n`;
  }

  private prepare(credentials: AwsCredentials, second: number): void {
    const stamp = new Date(second * 1000).toISOString().replace(/[-:]|\.000/g, '');
    const scope = `${stamp.slice(0, 8)}/${this.scope.region}/s3/aws4_request`;
    const headers = Object.entries({
      ...this.scope.headers,
      host: this.scope.host,
      'x-amz-content-sha256': EMPTY_SHA256,
      'x-amz-date': stamp,
      ...(credentials.sessionToken && { 'x-amz-security-token': credentials.sessionToken }),
    }).sort(([a], [b]) => (a < b ? -1 : 1));
    const names = headers.map(([name]) => name).join(';');
    const authorization = `AWS4-HMAC-SHA256 Credential=${credentials.accessKeyId}/${scope}, SignedHeaders=${names}`;
    const key = signingKey(credentials.secretAccessKey, scope);

    this.credentials = credentials;
    this.second = second;
    this.canonicalTail = [...headers.map((header) => header.join(':')), '', names, EMPTY_SHA256].join('\n');
    this.headerLines = [...headers, ['authorization', `${authorization}, Signature=`]]
      .map((header) => header.join(': '))
      .join('\r\n');
    this.inner = Buffer.concat([
      pad(key, 0x36),
      Buffer.from(`AWS4-HMAC-SHA256\n${stamp}\n${scope}\n`),
      Buffer.alloc(64),
    ]);
    this.outer = Buffer.concat([pad(key, 0x5c), Buffer.alloc(32)]);
  }
}

function signingKey(secret: string, scope: string): Buffer {
  return scope
    .split('/')
    .reduce<Buffer>((key, part) => createHmac('sha256', key).update(part).digest(), Buffer.from(`AWS4${secret}`));
}

function pad(key: Buffer, mask: number): Uint8Array {
  return Uint8Array.from({ length: BLOCK_BYTES }, (_, at) => (key[at] ?? 0) ^ mask);
}
