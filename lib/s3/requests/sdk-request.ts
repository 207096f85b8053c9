import type { S3Client } from '@aws-sdk/client-s3';
import type { SdkRequestInfo } from '../connection.ts';
import { type Failure, sdkFailureOf } from '../failure.ts';
import type { Route } from '../routes.ts';
import { S3Error } from '../s3-error.ts';
import type { Sdk } from '../sdk/sdk.ts';
import type { Exchange } from '../transport.ts';
import type { RequestContext } from './context.ts';
import { S3Request } from './request.ts';

type Attempt<T> = (client: S3Client, abortSignal: AbortSignal) => Promise<T>;

/** Runs a caller's SDK command with retries. An error that neither S3 nor the network caused is passed on unchanged. */
export class SdkRequest<T> extends S3Request<T> {
  readonly #sdk: Sdk;
  readonly #bucket: string;
  readonly #send: Attempt<T>;

  constructor(context: RequestContext, sdk: Sdk, call: SdkRequestInfo, send: Attempt<T>) {
    super(context, call.operation, call, context.timeoutsOf(call.operation));
    this.#sdk = sdk;
    this.#bucket = call.bucket;
    this.#send = send;
    this.expectedBytes = call.bytes ?? 0;
  }

  protected start(route: Route): Exchange {
    const controller = new AbortController();
    const { signal } = controller;
    this.#send(this.#sdk.clientFor(this.#bucket, route.region), signal).then(
      (value) => signal.aborted || this.#onValue(route, value),
      (error: unknown) => signal.aborted || this.#onError(route, error),
    );
    return { connected: true, cancel: () => controller.abort() };
  }

  protected override isOverdue(attemptMs: number): boolean {
    const { timeouts, expectedBytes, failures } = this;
    return attemptMs > timeouts.silenceMs(failures) + timeouts.transferMs(expectedBytes, failures);
  }

  #onValue(route: Route, value: T): void {
    this.timeouts.recordWhole(this.expectedBytes, performance.now() - this.attemptStart);
    route.answered = true;
    this.bytes = this.expectedBytes;
    // The value may hold a body that is still to be read, so the signal must not abort.
    this.exchange = undefined;
    this.succeed(value);
  }

  #onError(route: Route, error: unknown): void {
    const failure = error instanceof S3Error ? retryAskedBy(error) : sdkFailureOf(error);
    if (failure?.status !== undefined) route.answered = true;
    if (failure) this.retry(failure);
    else this.fail(error);
  }
}

function retryAskedBy({ kind, code, status, message }: S3Error): Failure | undefined {
  return kind === 'passing' ? { kind, code, status, detail: message } : undefined;
}
