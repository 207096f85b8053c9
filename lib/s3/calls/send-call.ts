import type { S3Client } from '@aws-sdk/client-s3';
import type { SdkCall } from '../connection.ts';
import type { Failure } from '../failure.ts';
import type { Route } from '../routes.ts';
import { S3Error } from '../s3-error.ts';
import type { Sdk } from '../sdk/sdk.ts';
import { sdkFailureOf } from '../sdk/sdk-failure.ts';
import type { Exchange } from '../transport.ts';
import { Call } from './call.ts';
import type { CallContext } from './call-context.ts';
import { MIN_BANDWIDTH_SAMPLE_BYTES, serverSideMs } from './pace.ts';

type Attempt<T> = (client: S3Client, abortSignal: AbortSignal) => Promise<T>;

/** Repeats a caller's use of the SDK. An error that neither S3 nor the network caused comes back as it is. */
export class SendCall<T> extends Call<T> {
  private readonly sdk: Sdk;
  private readonly bucket: string;
  private readonly serverSide: boolean;
  private readonly send: Attempt<T>;

  constructor(context: CallContext, sdk: Sdk, call: SdkCall, send: Attempt<T>) {
    super(context, call.operation, call, context.sendPace(call.operation));
    this.sdk = sdk;
    this.bucket = call.bucket;
    this.serverSide = call.serverSide ?? false;
    this.send = send;
    this.expectedBytes = call.bytes ?? 0;
  }

  protected start(route: Route): Exchange {
    const controller = new AbortController();
    const { signal } = controller;
    this.send(this.sdk.clientFor(this.bucket, route.region), signal).then(
      (value) => signal.aborted || this.onValue(route, value),
      (error: unknown) => signal.aborted || this.onError(route, error),
    );
    return { connected: true, cancel: () => controller.abort() };
  }

  protected override isOverdue(attemptMs: number): boolean {
    const { pace, expectedBytes, failures } = this;
    const movingMs = this.serverSide ? serverSideMs(expectedBytes, failures) : pace.transferMs(expectedBytes, failures);
    return attemptMs > pace.silenceMs(failures) + movingMs;
  }

  private onValue(route: Route, value: T): void {
    const elapsedMs = performance.now() - this.attemptStart;
    if (this.expectedBytes < MIN_BANDWIDTH_SAMPLE_BYTES) this.pace.recordLatency(elapsedMs);
    else this.pace.recordTransfer(this.expectedBytes, elapsedMs);
    route.answered = true;
    this.bytes = this.expectedBytes;
    // The value may hold a body that is still to be read, so the signal must not abort.
    this.exchange = undefined;
    this.succeed(value);
  }

  private onError(route: Route, error: unknown): void {
    const failure = error instanceof S3Error ? retryAskedBy(error) : sdkFailureOf(error);
    if (failure?.status !== undefined) route.answered = true;
    if (failure) this.retry(failure);
    else this.fail(error);
  }
}

function retryAskedBy({ kind, code, status, message }: S3Error): Failure | undefined {
  return kind === 'passing' ? { kind, code, status, detail: message } : undefined;
}
