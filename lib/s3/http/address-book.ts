import type { LookupAddress, LookupOptions } from 'node:dns';
import { lookup } from 'node:dns/promises';

/** S3's answers last a few seconds. A burst of new connections shares one. */
const FRESH_MS = 1000;
const AVOIDED_MS = 30_000;

export type Resolver = (host: string, options: LookupOptions) => Promise<LookupAddress[]>;

const systemResolver: Resolver = (host, options) => lookup(host, { ...options, all: true });

/** Deals out the addresses of one host in turn, since each is a server with limits of its own. */
export class AddressBook {
  private readonly host: string;
  private readonly resolver: Resolver;
  private readonly failedAt = new Map<string, number>();
  private answer: Promise<LookupAddress[]> | undefined;
  private askedAt = 0;
  private turn = 0;

  constructor(host: string, resolver = systemResolver) {
    this.host = host;
    this.resolver = resolver;
  }

  /** Every address, in the order that the next connection should try them. Those that failed lately come last. */
  async next(options: LookupOptions): Promise<LookupAddress[]> {
    const all = await this.resolve(options);
    for (const [address, time] of this.failedAt) if (isOlder(time, AVOIDED_MS)) this.failedAt.delete(address);
    const sound = all.filter(({ address }) => !this.failedAt.has(address));
    // The resolver puts the family that works best here first.
    const preferred = sound.length > 0 ? sound.filter(({ family }) => family === sound[0]?.family) : all;
    const first = this.turn++ % preferred.length;
    return [...new Set([...preferred.slice(first), ...preferred, ...sound, ...all])];
  }

  avoid(address: string): void {
    this.failedAt.set(address, Date.now());
  }

  private resolve(options: LookupOptions): Promise<LookupAddress[]> {
    if (this.answer && !isOlder(this.askedAt, FRESH_MS)) return this.answer;
    this.askedAt = Date.now();
    this.answer = this.resolver(this.host, options).catch((error: unknown) => {
      this.answer = undefined;
      throw error;
    });
    return this.answer;
  }
}

function isOlder(time: number, ageMs: number): boolean {
  return Math.abs(Date.now() - time) > ageMs;
}
