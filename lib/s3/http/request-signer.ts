import { createHmac, hash } from 'node:crypto';
import type { AwsCredentials } from '../config/credentials.ts';
import type { ListRequest, VersionListRequest } from '../object-reader.ts';

const EMPTY_SHA256 = hash('sha256', '');
const BLOCK_BYTES = 64;

export interface SigningScope {
  readonly host: string;
  readonly region: string;
  /** Further x-amz- headers that every request carries. */
  readonly headers: Readonly<Record<string, string>>;
}

/** What a write adds to a signature. */
export interface OwnFields {
  /** The names are in lower case, and the values have one character for each byte. */
  readonly headers: Readonly<Record<string, string>>;
  /** The body's digest in hex, or `UNSIGNED-PAYLOAD`. It is absent if there is no body. */
  readonly sha256?: string;
}

/** The canonical request from its headers on, and the header lines up to the signature. */
interface SignedHeaders {
  readonly canonical: string;
  readonly lines: string;
}

const NOT_ASCII = /[\x80-\xff]/;

/**
 * Signs requests with Signature Version 4. Everything that does not depend on the path is prepared once
 * a second, which leaves three hashes per request. The HMAC is written out because an `Hmac` object costs more than its
 * hashing.
 */
export class RequestSigner {
  readonly #scope: SigningScope;
  #credentials: AwsCredentials | undefined;
  #second = Number.NaN;
  #commonHeaders: Record<string, string> = {};
  #authorization = '';
  #headersOfRead!: SignedHeaders;
  #inner: Buffer = Buffer.alloc(0);
  #outer: Buffer = Buffer.alloc(0);

  constructor(scope: SigningScope) {
    this.#scope = scope;
  }

  /** Returns the signed header lines, each ending in CRLF. `path` and `query` must be in canonical form. */
  sign(
    method: string,
    path: string,
    query: string,
    credentials: AwsCredentials,
    time: number,
    own?: OwnFields,
  ): string {
    const second = Math.floor(time / 1000);
    if (second !== this.#second || credentials !== this.#credentials) this.#prepare(credentials, second);
    const { canonical, lines } = own ? this.#headersWith(own) : this.#headersOfRead;
    const request = `${method}\n${path}\n${query}\n${canonical}`;
    const inner = this.#inner;
    const outer = this.#outer;
    const digest = hash('sha256', own && NOT_ASCII.test(request) ? Buffer.from(request, 'latin1') : request);
    inner.write(digest, inner.length - 64, 'latin1');
    outer.write(hash('sha256', inner, 'binary'), BLOCK_BYTES, 'latin1');
    return `${lines}${hash('sha256', outer)}\r\n`;
  }

  #headersWith({ headers, sha256 = EMPTY_SHA256 }: OwnFields): SignedHeaders {
    const common = this.#commonHeaders;
    let [canonical, lines, names] = ['', '', ''];
    for (const name of [...Object.keys(headers), ...Object.keys(common)].sort()) {
      const value = name === 'x-amz-content-sha256' ? sha256 : (headers[name] ?? common[name] ?? '');
      lines += `${name}: ${value}\r\n`;
      if (!isSigned(name, value)) continue;
      canonical += `${name}:${canonicalValue(value)}\n`;
      names += names ? `;${name}` : name;
    }
    return {
      canonical: `${canonical}\n${names}\n${sha256}`,
      lines: `${lines}authorization: ${this.#authorization}, SignedHeaders=${names}, Signature=`,
    };
  }

  #prepare(credentials: AwsCredentials, second: number): void {
    const stamp = new Date(second * 1000).toISOString().replace(/[-:]|\.000/g, '');
    const scope = `${stamp.slice(0, 8)}/${this.#scope.region}/s3/aws4_request`;
    const key = signingKey(credentials.secretAccessKey, scope);

    this.#credentials = credentials;
    this.#second = second;
    this.#commonHeaders = {
      ...this.#scope.headers,
      host: this.#scope.host,
      'x-amz-content-sha256': EMPTY_SHA256,
      'x-amz-date': stamp,
      ...(credentials.sessionToken && { 'x-amz-security-token': credentials.sessionToken }),
    };
    this.#authorization = `AWS4-HMAC-SHA256 Credential=${credentials.accessKeyId}/${scope}`;
    this.#headersOfRead = this.#headersWith({ headers: {} });
    this.#inner = Buffer.concat([
      pad(key, 0x36),
      Buffer.from(`AWS4-HMAC-SHA256\n${stamp}\n${scope}\n`),
      Buffer.alloc(64),
    ]);
    this.#outer = Buffer.concat([pad(key, 0x5c), Buffer.alloc(32)]);
  }
}

/** Proxies may change Cache-Control, and stores differ on bytes that are not ASCII. Only x-amz- headers must be signed. */
function isSigned(name: string, value: string): boolean {
  return name.startsWith('x-amz-') || (name !== 'cache-control' && !NOT_ASCII.test(value));
}

function canonicalValue(value: string): string {
  return /[ \t]/.test(value) ? value.replace(/[ \t]+/g, ' ').replace(/^ | $/g, '') : value;
}

export function headerLines(headers: Readonly<Record<string, string>>): string {
  return Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('');
}

function signingKey(secret: string, scope: string): Buffer {
  return scope
    .split('/')
    .reduce<Buffer>((key, part) => createHmac('sha256', key).update(part).digest(), Buffer.from(`AWS4${secret}`));
}

function pad(key: Buffer, mask: number): Uint8Array {
  return Uint8Array.from({ length: BLOCK_BYTES }, (_, at) => (key[at] ?? 0) ^ mask);
}

/** Percent-encoding as Signature Version 4 wants it. */
export function encodeComponent(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** Slashes and dots stay where they are: `a//b` and `../c` are keys like any other. */
export function encodeKey(key: string): string {
  return /[^\w./~-]/.test(key) ? encodeComponent(key).replaceAll('%2F', '/') : key;
}

/** Returns the query of a listing, in the form that the signature needs. */
export function listQuery(list: ListRequest): string {
  return queryOf({
    'continuation-token': list.continuationToken,
    delimiter: list.delimiter,
    'encoding-type': 'url',
    'fetch-owner': list.fetchOwner ? 'true' : undefined,
    'list-type': '2',
    'max-keys': list.pageSize?.toString(),
    prefix: list.prefix,
    'start-after': list.startAfter,
  });
}

/** Like `listQuery`, for a listing of versions. */
export function versionsQuery(list: VersionListRequest): string {
  const query = queryOf({
    delimiter: list.delimiter,
    'encoding-type': 'url',
    'key-marker': list.after?.key,
    'max-keys': list.pageSize?.toString(),
    prefix: list.prefix,
    'version-id-marker': list.after?.versionId,
  });
  return `${query}&versions=`;
}

/** A listing leaves its empty parameters out. */
function queryOf(parameters: Record<string, string | undefined>): string {
  return canonicalQuery(Object.fromEntries(Object.entries(parameters).filter(([, value]) => value)));
}

export function canonicalQuery(parameters: Readonly<Record<string, string | undefined>>): string {
  return Object.entries(parameters)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeComponent(value)}`))
    .join('&');
}
