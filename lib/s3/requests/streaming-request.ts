import type { Failure } from '../failure.ts';
import { MAX_ERROR_BYTES } from '../limits.ts';
import type { ReplyHead } from '../reply-head.ts';
import type { Route } from '../routes.ts';
import type { Exchange, ReplyHandler, WireRequest } from '../transport.ts';
import { parseErrorReply } from '../xml/error-reply.ts';
import { BodyBuffer } from './buffers.ts';
import { S3Request } from './request.ts';

interface ErrorReply {
  readonly head: ReplyHead;
  readonly body: BodyBuffer;
}

/**
 * A request whose reply is streamed from a transport. It times the reply and parses errors. Subclasses get the rest.
 */
export abstract class StreamingRequest<T> extends S3Request<T> implements ReplyHandler {
  /** The status and headers of the latest successful reply. */
  head: ReplyHead | undefined;
  #errorReply: ErrorReply | undefined;
  #bodyStart = 0;
  #bodyBytes = 0;

  protected abstract wireRequest(): WireRequest;
  protected abstract acceptHead(head: ReplyHead): void;
  protected abstract acceptEnd(): void;

  protected acceptBody(_chunk: Uint8Array): void {}

  protected acceptErrorReply(failure: Failure): void {
    this.retry(failure);
  }

  protected start(route: Route): Exchange {
    this.#errorReply = undefined;
    this.expectedBytes = this.#bodyBytes = 0;
    return route.transport.start(this.wireRequest(), this);
  }

  onHead(head: ReplyHead): void {
    const { route } = this;
    this.silentMs = 0;
    this.#bodyStart = performance.now();
    this.noteAnswer(head);
    if (head.status === 200 || head.status === 206) {
      if (route) route.bucketExists = true;
      this.head = head;
      this.timeouts.recordLatency(this.#bodyStart - this.attemptStart);
      if (!this.stopIfAborted()) this.acceptHead(head);
    } else this.#errorReply = { head, body: new BodyBuffer(MAX_ERROR_BYTES) };
  }

  onBody(chunk: Uint8Array): void {
    this.silentMs = 0;
    if (this.#errorReply) {
      if (!this.#errorReply.body.append(chunk)) this.#onErrorReply(this.#errorReply);
    } else if (!this.stopIfAborted()) {
      this.bytes += chunk.length;
      this.#bodyBytes += chunk.length;
      if (this.#bodyBytes > this.expectedBytes) this.expectedBytes = this.#bodyBytes;
      this.acceptBody(chunk);
    }
  }

  onEnd(): void {
    this.exchange = undefined;
    if (this.#errorReply) this.#onErrorReply(this.#errorReply);
    else if (!this.stopIfAborted()) {
      this.timeouts.recordTransfer(this.#bodyBytes, performance.now() - this.#bodyStart);
      this.acceptEnd();
    }
  }

  onFailure(failure: Failure): void {
    this.exchange = undefined;
    this.retry(failure);
  }

  #onErrorReply({ head, body }: ErrorReply): void {
    const failure = body.consume((bytes) => parseErrorReply(head, bytes));
    if (this.route && failure.code === 'NoSuchKey') this.route.bucketExists = true;
    this.acceptErrorReply(failure);
  }
}
