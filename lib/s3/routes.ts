import { type Configuration, environmentCredentials, proxyFor } from './config/configuration.ts';
import { CredentialCache, NO_CREDENTIALS } from './config/credentials.ts';
import { ConnectionPool } from './http/connection-pool.ts';
import { HttpTransport } from './http/http-transport.ts';
import { encodeComponent } from './http/request-signer.ts';
import { checkBucketName, isArn } from './s3-uri.ts';
import type { Sdk } from './sdk/sdk.ts';
import type { BucketAddress, Transport } from './transport.ts';

/** How to reach one bucket, and what is known about it. */
export interface Route {
  readonly region: string;
  /** The endpoint is used in messages. */
  readonly endpoint: string;
  readonly transport: Transport;
  /** The endpoint has replied at least once. */
  answered: boolean;
  /** A reply has shown that the bucket exists. */
  bucketExists: boolean;
  /** A listing has shown that the store must be paged by tokens alone. */
  needsTokens?: boolean;
}

/** Finds each bucket's region, address and transport, and loads the SDK only when one of them needs it. */
export class Routes {
  readonly credentialCache: CredentialCache;
  readonly #configuration: Configuration;
  readonly #ready = new Map<string, Route>();
  readonly #planned = new Map<string, Promise<void>>();
  readonly #regions = new Map<string, string>();
  readonly #pools = new Map<string, ConnectionPool>();
  #loadingSdk: Promise<Sdk> | undefined;

  constructor(configuration: Configuration) {
    this.#configuration = configuration;
    this.credentialCache = new CredentialCache(async (refused) => {
      if (configuration.signRequest === false) return NO_CREDENTIALS;
      return environmentCredentials(configuration) ?? (await this.sdk()).fetchCredentials(refused);
    });
  }

  /** Returns undefined if `prepare` has to be called first. */
  get(bucket: string): Route | undefined {
    return this.credentialCache.isFresh ? this.#ready.get(bucket) : undefined;
  }

  async prepare(bucket: string): Promise<void> {
    if (!this.#planned.has(bucket)) this.#planned.set(bucket, this.#plan(bucket));
    await this.#planned.get(bucket);
    if (!this.credentialCache.isFresh) await this.credentialCache.renew();
  }

  /** Follows a bucket to its region, unless another request that failed on the same route already did. */
  move(bucket: string, from: Route, region: string): void {
    if (this.#ready.get(bucket) !== from) return;
    this.#regions.set(bucket, region);
    this.#ready.delete(bucket);
    this.#planned.delete(bucket);
  }

  sdk(): Promise<Sdk> {
    this.#loadingSdk ??= import('./sdk/sdk.ts').then(({ Sdk }) => new Sdk(this.#configuration, this.credentialCache));
    return this.#loadingSdk;
  }

  closeIdleConnections(): void {
    for (const pool of this.#pools.values()) pool.closeIdle();
  }

  close(): void {
    this.closeIdleConnections();
    // If the SDK failed to load, the request that needed it has already reported that.
    this.#loadingSdk?.then((sdk) => sdk.close()).catch(() => undefined);
  }

  async #plan(bucket: string): Promise<void> {
    checkBucketName(bucket);
    const region = this.#regions.get(bucket) ?? this.#configuration.region;
    const address = await this.#addressOf(bucket, region);
    const { url } = address;
    const viaSdk = address.needsSdk || process.env.BUCKETSUM_READER === 'sdk' || proxyFor(url.origin);
    const transport = viaSdk ? (await this.sdk()).transportFor(bucket, region) : this.#httpTransport(address);
    this.#ready.set(bucket, { region, endpoint: url.origin, transport, answered: false, bucketExists: false });
  }

  async #addressOf(bucket: string, region: string): Promise<BucketAddress> {
    const { endpointUrl, client } = this.#configuration;
    if (endpointUrl === undefined || client || isArn(bucket)) return (await this.sdk()).addressOf(bucket, region);
    const url = new URL(`${endpointUrl.replace(/\/$/, '')}/${encodeComponent(bucket)}`);
    return { url, needsSdk: false, signingRegion: region };
  }

  #httpTransport({ url, signingRegion }: BucketAddress): Transport {
    const { ca, requesterPays = false, signRequest = true } = this.#configuration;
    const pool = this.#pools.get(url.origin) ?? new ConnectionPool(url, ca);
    this.#pools.set(url.origin, pool);
    return new HttpTransport({
      url,
      region: signingRegion,
      pool,
      credentialCache: this.credentialCache,
      requesterPays,
      signRequest,
    });
  }
}
