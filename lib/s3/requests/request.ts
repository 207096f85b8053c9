import { codeOf } from '../../support/errors.ts';
import type { RateLimiter } from '../../support/rate-limiter.ts';
import type { ConcurrencyLimiter, Waiter } from '../concurrency/limiter.ts';
import type { AwsCredentials } from '../config/credentials.ts';
import { type Failure, isThrottling, isUnreachable, kindOf } from '../failure.ts';
import { describeFailure } from '../failure-message.ts';
import { DATE, type ReplyHead } from '../reply-head.ts';
import type { Route } from '../routes.ts';
import { S3Error, type S3ErrorKind } from '../s3-error.ts';
import type { Exchange } from '../transport.ts';
import type { RequestContext } from './context.ts';
import { type AttemptSettings, backOffMs, correctSettings, neverAnswers } from './retry-policy.ts';
import type { AdaptiveTimeouts, TimedRequest } from './timeouts.ts';

/** One request may need to correct the region, the clock and the credentials. One more correction is allowed. */
const MAX_CORRECTIONS = 4;

export interface RequestTarget {
  readonly bucket: string;
  readonly key?: string;
  readonly rateLimiter?: RateLimiter;
  readonly signal?: AbortSignal;
}

/** One request with its retries and timeouts. It runs on callbacks, so that it costs only a single promise. */
export abstract class S3Request<T> implements TimedRequest, Waiter {
  timerIndex = -1;
  protected readonly context: RequestContext;
  protected readonly timeouts: AdaptiveTimeouts;
  protected exchange: Exchange | undefined;
  protected attemptStart = 0;
  /** The bytes that all attempts have moved, for the report. */
  protected bytes = 0;
  /** The bytes that the current attempt has to move, as far as they are known. */
  protected expectedBytes = 0;
  /** The number of failures since the last progress. */
  protected failures = 0;
  protected silentMs = 0;
  readonly #operation: string;
  readonly #target: RequestTarget;
  #resolve!: (value: T) => void;
  #reject!: (error: unknown) => void;
  #settings: AttemptSettings | undefined;
  #limiter: ConcurrencyLimiter | undefined;
  #admitted = false;
  #pause: NodeJS.Timeout | undefined;
  #firstStart = 0;
  #attemptMs = 0;
  #attempts = 0;
  #corrections = 0;

  constructor(context: RequestContext, operation: string, target: RequestTarget, timeouts: AdaptiveTimeouts) {
    this.context = context;
    this.#operation = operation;
    this.#target = target;
    this.timeouts = timeouts;
  }

  /** Starts one attempt. It must end in `succeed`, `fail`, `retry` or `again`, but not before this method returns. */
  protected abstract start(route: Route): Exchange;

  /** With a limiter, the request waits for a slot, and keeps that slot through its retries. */
  run(limiter?: ConcurrencyLimiter): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      this.#limiter = limiter;
      this.context.timer.add(this);
      if (this.context.closed) this.fail(this.context.closed);
      else if (this.stopIfAborted()) return;
      else if (limiter) limiter.acquire(this);
      else this.#attempt();
    });
  }

  admit(): boolean {
    if (this.timerIndex < 0 || this.context.closed || this.stopIfAborted()) return false;
    this.#admitted = true;
    this.#attempt();
    return true;
  }

  onTick(elapsedMs: number): void {
    if (this.stopIfAborted() || !this.exchange) return;
    this.silentMs += elapsedMs;
    this.#attemptMs += elapsedMs;
    if (!this.isOverdue(this.#attemptMs)) return;
    const code = this.exchange.connected ? 'Timeout' : 'ConnectTimeout';
    this.retry({ code, detail: `gave up after ${(this.#attemptMs / 1000).toFixed(1)} s` });
  }

  fail(error: unknown): void {
    if (this.timerIndex < 0) return;
    this.#cancelExchange();
    clearTimeout(this.#pause);
    this.#settle(codeOf(error) ?? (error instanceof Error ? error.name : 'Error'));
    this.#reject(error);
  }

  protected succeed(value: T): void {
    this.#cancelExchange();
    this.#limiter?.limit.record(false);
    this.#settle(undefined);
    this.#resolve(value);
  }

  protected get route(): Route | undefined {
    return this.#settings?.route;
  }

  protected get credentials(): AwsCredentials | undefined {
    return this.#settings?.credentials;
  }

  protected stopIfAborted(): boolean {
    const { signal } = this.#target;
    if (!signal?.aborted) return false;
    this.fail(signal.reason);
    return true;
  }

  protected isOverdue(attemptMs: number): boolean {
    return this.silentMs > this.timeouts.silenceMs(this.failures) || attemptMs > this.#allowedMs();
  }

  #allowedMs(): number {
    const retries = Math.min(this.#attempts - 1, 30);
    return 2 * this.timeouts.silenceMs(retries) + this.timeouts.transferMs(this.expectedBytes, retries);
  }

  protected noteAnswer(head: ReplyHead): void {
    const { route } = this;
    if (!route || route.answered) return;
    route.answered = true;
    this.context.noteStoreTime(Date.parse(head.get(DATE) ?? ''), performance.now() - this.attemptStart);
  }

  /** An attempt that got further than any before it earns a full set of retries again. */
  protected noteProgress(): void {
    this.failures = this.#corrections = 0;
  }

  /** Starts another attempt at once, without counting a failure. */
  protected again(): void {
    this.#cancelExchange();
    this.#attempt();
  }

  /** Ends the attempt, and makes another if that can help. */
  protected retry(failure: Failure): void {
    const { context } = this;
    const settings = this.#settings;
    this.#cancelExchange();
    if (!settings || this.stopIfAborted()) return;
    if (failure.idleConnection) {
      // The other idle connections are just as old. Closing them makes the next attempt open a new one.
      context.routes.closeIdleConnections();
      this.#attempt();
    } else if (
      this.#corrections < MAX_CORRECTIONS &&
      correctSettings(context.routes, this.#target.bucket, settings, failure)
    ) {
      this.#corrections++;
      this.#attempt();
    } else this.#pauseOrGiveUp(settings.route, failure);
  }

  #pauseOrGiveUp(route: Route, failure: Failure): void {
    if (failure.status !== undefined) this.#limiter?.limit.record(isThrottling(failure));
    const kind = kindOf(failure);
    if (kind !== 'passing') this.giveUp(failure, kind);
    else if (neverAnswers(route, failure, ++this.failures, performance.now() - this.#firstStart)) {
      this.giveUp(isUnreachable(failure) ? failure : { ...failure, code: 'NoAnswer' }, 'fatal');
    } else if (this.failures > this.context.retries) this.giveUp(failure, isUnreachable(failure) ? 'fatal' : kind);
    else this.#pause = setTimeout(() => this.#attempt(), backOffMs(this.failures, failure.retryAfterMs));
  }

  protected giveUp(failure: Failure, kind: S3ErrorKind): void {
    this.fail(this.errorOf(failure, kind));
  }

  errorOf(failure: Failure, kind = kindOf(failure)): S3Error {
    const operation = this.#operation;
    const attempts = this.#attempts;
    const settings = this.#settings;
    const { bucket, key = '' } = this.#target;
    const secrets = [settings?.credentials.secretAccessKey, settings?.credentials.sessionToken];
    const request = { operation, bucket, key, attempts, secrets, endpoint: settings?.route.endpoint ?? '' };
    return new S3Error(describeFailure(request, failure, kind), { ...failure, kind });
  }

  #attempt(): void {
    if (this.timerIndex < 0 || this.stopIfAborted()) return;
    const waitMs = this.#target.rateLimiter?.reserve(1) ?? 0;
    if (waitMs > 0) this.#pause = setTimeout(() => this.#send(), Math.ceil(waitMs));
    else this.#send();
  }

  #send(): void {
    if (this.timerIndex < 0 || this.stopIfAborted()) return;
    const { routes } = this.context;
    const route = routes.get(this.#target.bucket);
    if (!route) {
      routes.prepare(this.#target.bucket).then(
        () => this.#send(),
        (error: unknown) => this.fail(error),
      );
      return;
    }
    this.#settings = {
      route,
      credentials: routes.credentialCache.credentials,
      clockOffsetMs: routes.credentialCache.clockOffsetMs,
    };
    this.attemptStart = performance.now();
    if (this.#attempts++ === 0) this.#firstStart = this.attemptStart;
    this.silentMs = this.#attemptMs = 0;
    try {
      this.exchange = this.start(route);
    } catch (error) {
      queueMicrotask(() => this.fail(error));
    }
  }

  #cancelExchange(): void {
    const { exchange } = this;
    this.exchange = undefined;
    exchange?.cancel();
  }

  #settle(error: string | undefined): void {
    this.context.timer.remove(this);
    if (this.#admitted) this.#limiter?.release();
    if (this.context.onRequest && this.#attempts > 0) this.#report(error);
  }

  #report(error: string | undefined): void {
    const now = performance.now();
    const { bytes, timeouts } = this;
    const operation = this.#operation;
    const attempts = this.#attempts;
    const { bucket, key = '' } = this.#target;
    const times = { lastAttemptMs: now - this.attemptStart, totalMs: now - this.#firstStart };
    const estimate = { latencyMs: timeouts.latencyMs, bytesPerSecond: timeouts.bytesPerSecond };
    try {
      this.context.onRequest?.({
        operation,
        bucket,
        key,
        attempts,
        bytes,
        ...times,
        estimate,
        ...(error && { error }),
      });
    } catch (thrown) {
      this.#reject(thrown);
    }
  }
}
