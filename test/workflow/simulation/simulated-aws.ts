import assert from 'node:assert/strict';
import { compareKeys } from '../../../lib/keys/order.ts';
import { S3Error } from '../../../lib/s3/s3-error.ts';
import { hashStep } from '../../../lib/workflow/steps/hash.ts';
import { type Invocation, isRetried, type Scheduler } from './scheduler.ts';

const LIMITS = { objects: 3, bytes: 10 };
const CHUNK_BYTES = 4;
const VISIBILITY_SECONDS = 240;
const MAX_RECEIVES = 3;
const failure = (kind, code) => new S3Error(code, { kind, code });

/** A bucket, a results bucket and a queue in memory, whose every request goes through the scheduler. */
export class SimulatedAws {
  /** The current version of each key. */
  readonly objects = new Map();
  /** Every version that there ever was, by ETag. */
  readonly versions = new Map();
  readonly files = new Map<string, Buffer>();
  /** Errors that no step should ever throw. */
  readonly crashes = [];
  faultRates = { lostMessage: 0, repeatedMessage: 0, passingError: 0 };
  pageBatches = 1000;
  readonly #scheduler: Scheduler;
  #messages = 0;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  put(key: string, size: number): void {
    const etag = `v${this.versions.size}`;
    const body = Buffer.from(`${etag}:${key}`.repeat(size).slice(0, size));
    const version = { key, etag, size, body, lastModified: '2026-01-01T00:00:00.000Z', storageClass: 'STANDARD' };
    this.versions.set(etag, version);
    this.objects.set(key, version);
  }

  workflowFor(invocation: Invocation) {
    const ask = (kind, effect) => this.#scheduler.request(invocation, kind, effect);
    const store = (folder) => this.storeAt(folder, ask);
    const reader = {
      concurrency: 2,
      list: (request) => ask('read', () => this.#page(request)),
      read: this.#reading(ask),
    };
    return {
      region: 'here',
      pace: { hashers: 2, largeHashers: 2, maxReadsPerSecond: 0 },
      build: 'build',
      limits: LIMITS,
      pageBatches: this.pageBatches,
      describeExecution: async () => ({ status: 'SUCCEEDED' }),
      log: { info() {}, warn() {} },
      count() {},
      pauseAfter: () => invocation.pause.signal,
      connectionFor: async () => ({ reader, regionOf: async () => 'here' }),
      storeOf: (scanId) => ({ results: store(`scans/${scanId}/`), work: store(`work/${scanId}/`) }),
      recordsOf: (bucket) => store(`buckets/${bucket}/`),
      queue: {
        send: async (messages, delay = 0) => {
          for (const message of messages) await ask('write', () => this.#enqueue(message, delay));
        },
        // Counts lag, so the queue may seem empty when it is not.
        seemsEmpty: () => ask('read', () => this.#messages === 0 || this.#scheduler.chance(0.05)),
      },
    };
  }

  storeAt(folder: string, ask = async (_kind, effect) => effect()) {
    const { files } = this;
    const store = {
      location: folder,
      readRange: async (path, first, length) => (await store.read(path))?.subarray(first, first + length),
      async draft(path, suspended = '') {
        let text = suspended;
        return {
          async write(more) {
            text += more;
          },
          suspend: () => text,
          create: () => store.create(path, Buffer.from(text)),
        };
      },
      read: (path) => ask('read', () => files.get(folder + path)),
      write: (path, contents) => ask('write', () => this.#write(folder + path, contents)),
      create: (path, contents) => ask('write', () => !files.has(folder + path) && this.#write(folder + path, contents)),
      async *list(inner, after = '') {
        const paths = await ask('read', () => [...files.keys()].filter((path) => path.startsWith(folder + inner)));
        yield* paths
          .map((path) => path.slice(folder.length))
          .filter((path) => path > after)
          .sort();
      },
    };
    return store;
  }

  #write(path: string, contents: Buffer): boolean {
    const [, scan] = /^(scans\/[^/]+\/)/.exec(path) ?? [];
    const isNew = scan && !this.files.get(path)?.equals(contents);
    if (isNew && (this.files.has(path) || this.files.has(`${scan}manifest.json`))) {
      this.crashes.push(new assert.AssertionError({ message: `${path} changed after it counted` }));
    }
    this.files.set(path, contents);
    return true;
  }

  #page({ prefix, startAfter = '', continuationToken }) {
    const after = continuationToken?.split(' ')[1] ?? startAfter;
    const keys = [...this.objects.keys()].filter((key) => key.startsWith(prefix) && compareKeys(key, after) > 0);
    const shown = keys.sort(compareKeys).slice(0, 1 + this.#scheduler.below(4));
    const nextToken = shown.length < keys.length ? `after ${shown.at(-1)}` : undefined;
    return { objects: shown.map((key) => this.objects.get(key)), folders: [], nextToken };
  }

  #reading(ask) {
    return async ({ key, etag, offset = 0, signal }, sink) => {
      const current = (pinned) =>
        ask('read', () => {
          signal.throwIfAborted();
          const version = this.objects.get(key);
          if (this.#scheduler.chance(this.faultRates.passingError)) throw failure('passing', 'SlowDown');
          if (!version) throw failure('missing', 'NoSuchKey');
          if (pinned && version.etag !== pinned) throw failure('changed', 'PreconditionFailed');
          return version;
        });
      const version = await current(etag);
      if (offset > 0 && offset >= version.size) throw failure('rejected', 'InvalidRange');
      sink.begin(version);
      for (let at = offset; at < version.size; at += CHUNK_BYTES) {
        await current(version.etag);
        sink.write(version.body.subarray(at, at + CHUNK_BYTES));
      }
      return version;
    };
  }

  #enqueue(message, delay: number): void {
    if (this.#scheduler.chance(this.faultRates.lostMessage)) return;
    void this.#deliver(message, delay);
    if (this.#scheduler.chance(this.faultRates.repeatedMessage)) void this.#deliver(message, delay);
  }

  async #deliver(message, delay: number): Promise<void> {
    this.#messages++;
    await this.#scheduler.sleep(delay + this.#scheduler.below(2));
    for (let receives = 0, acknowledged = false; receives < MAX_RECEIVES && !acknowledged; receives++) {
      const attempt = this.#scheduler
        .spawn((invocation) => hashStep(this.workflowFor(invocation), message, invocation.pause.signal))
        .then(
          () => true,
          (error) => {
            if (!isRetried(error)) this.crashes.push(error);
            return new Promise(() => {});
          },
        );
      acknowledged = await Promise.race([attempt, this.#scheduler.sleep(VISIBILITY_SECONDS)]);
    }
    this.#messages--;
  }
}
