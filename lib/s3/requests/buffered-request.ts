import type { ApiReply, ApiRequest, StreamedBody } from '../api-request.ts';
import { ANSWERED_EARLY, BadReply, type Failure, failureOf, isRefusal } from '../failure.ts';
import { MAX_PAGE_BYTES } from '../limits.ts';
import { ETAG } from '../object-fields.ts';
import type { ObjectVersion } from '../object-reader.ts';
import { answersInXml, checkWrite, statusOfWrite } from '../reply-checks.ts';
import type { ReplyHead } from '../reply-head.ts';
import type { Route } from '../routes.ts';
import { S3Error } from '../s3-error.ts';
import type { Exchange, ReplyHandler } from '../transport.ts';
import { parseErrorReply } from '../xml/error-reply.ts';
import { XmlElement } from '../xml/xml-element.ts';
import { parseXml } from '../xml/xml-reader.ts';
import { BodyBuffer } from './buffers.ts';
import type { RequestContext } from './context.ts';
import { HeadObjectRequest } from './head.ts';
import { S3Request } from './request.ts';
import { headersOf } from './request-headers.ts';
import { serverSideMs } from './timeouts.ts';

/** A request's timeout grows with its body, to hours for a large one. This limit ends one that has stopped moving. */
const STALL_MS = 300_000;
const NO_BYTES = Buffer.alloc(0);
const NO_XML = new XmlElement('');

/** A write, or another request whose reply is collected and checked as a whole. */
export class BufferedRequest extends S3Request<ApiReply> implements ReplyHandler {
  readonly #request: ApiRequest;
  readonly #headers: Record<string, string>;
  #head!: ReplyHead;
  #replyBody: BodyBuffer | undefined;
  #sends = 0;
  #refusals = 0;
  /** The bytes of a streamed body that the current attempt has sent. */
  #streamedBytes = 0;

  constructor(context: RequestContext, request: ApiRequest) {
    super(context, request.operation, request, context.timeoutsOf(request.operation));
    this.#request = request;
    this.#headers = headersOf(request, context.configuration);
    this.expectedBytes = request.serverSideBytes ?? request.body?.length ?? 0;
  }

  protected start(route: Route): Exchange {
    const { beforeRetry } = this.#request;
    if (!beforeRetry || this.#sends === 0) return this.#send(route);
    return this.#after(beforeRetry(), () => {
      this.exchange = this.#send(route);
    });
  }

  onHead(head: ReplyHead): void {
    this.#head = head;
    this.noteAnswer(head);
  }

  onBody(chunk: Uint8Array): void {
    this.#replyBody ??= new BodyBuffer(MAX_PAGE_BYTES);
    if (this.#replyBody.append(chunk)) return;
    this.retry({ code: 'ReplyTooLarge', detail: `the reply is over ${MAX_PAGE_BYTES} bytes` });
  }

  onEnd(): void {
    const bytes = this.#replyBody?.consume((collected) => Buffer.from(collected)) ?? NO_BYTES;
    const { operation, body: sent } = this.#request;
    const body = bytes.toString();
    const status = statusOfWrite(this.#head.status, body);
    const reply = { operation, status, etag: this.#head.get(ETAG), body, sentBytes: sent?.length ?? 0 };
    const checking = checkWrite(reply, () => this.#headNow());
    this.exchange = this.#after(checking, () => (status < 300 ? this.#accept(bytes) : this.#onError(status, bytes)));
  }

  onFailure(failure: Failure): void {
    this.exchange = undefined;
    this.retry(failure);
  }

  override fail(error: unknown): void {
    if (this.timerIndex >= 0 && this.#sends > this.#refusals) this.#request.onDoubt?.();
    super.fail(error);
  }

  protected override isOverdue(attemptMs: number): boolean {
    const { timeouts, expectedBytes, failures } = this;
    if (!this.exchange?.connected) return attemptMs > this.context.objectTimeouts.silenceMs(failures);
    const silenceMs = timeouts.silenceMs(failures);
    if (this.#request.serverSideBytes !== undefined)
      return attemptMs > silenceMs + serverSideMs(expectedBytes, failures);
    const hasStalled = this.#streamedBytes > 0 && this.silentMs > STALL_MS;
    return hasStalled || attemptMs > silenceMs + timeouts.transferMs(expectedBytes, failures);
  }

  #send(route: Route): Exchange {
    const { operation, key, query, body: given, sha256 } = this.#request;
    if (isStreamed(given)) given.count(-this.#streamedBytes);
    const body = isStreamed(given) ? this.#stream(given, this.#sends + 1) : given;
    this.#streamedBytes = 0;
    this.#replyBody = undefined;
    this.#sends++;
    return route.transport.start({ operation, key, query, headers: this.#headers, body, sha256 }, this);
  }

  async *#stream(body: StreamedBody, send: number): AsyncIterable<Buffer> {
    const isCurrent = (): boolean => send === this.#sends && this.exchange !== undefined;
    try {
      for await (const chunk of body.chunks()) {
        if (!isCurrent()) return;
        this.silentMs = 0;
        this.#streamedBytes += chunk.length;
        body.count(chunk.length);
        yield chunk;
      }
    } catch (error) {
      if (isCurrent()) this.fail(error);
    }
  }

  /** Makes other work a step of the attempt, so that a timeout or an abort meanwhile cancels what follows it. */
  #after(work: Promise<void>, next: () => void): Exchange {
    const step: Exchange = { connected: true, cancel: () => undefined };
    work
      .then(() => this.exchange === step && next())
      .catch((error: unknown) => {
        if (this.exchange !== step) return;
        if (error instanceof BadReply) this.retry(failureOf(error));
        else this.fail(error);
      });
    return step;
  }

  #accept(bytes: Buffer): void {
    const { operation, body } = this.#request;
    if (isStreamed(body) && this.#streamedBytes < body.length) {
      this.retry(ANSWERED_EARLY);
      return;
    }
    const xml = answersInXml(operation) ? parseXml(bytes) : NO_XML;
    this.timeouts.recordWhole(this.expectedBytes, performance.now() - this.attemptStart);
    this.bytes = this.expectedBytes;
    this.succeed({ head: this.#head, xml });
  }

  #onError(status: number, bytes: Buffer): void {
    if (isRefusal(status)) this.#refusals++;
    this.retry({ ...parseErrorReply(this.#head, bytes), status });
  }

  /** Returns undefined if the object is missing. */
  async #headNow(): Promise<ObjectVersion | undefined> {
    const { bucket, key = '', signal } = this.#request;
    try {
      return await new HeadObjectRequest(this.context, { bucket, key, signal }).run();
    } catch (error) {
      if (!(error instanceof S3Error) || error.kind === 'fatal') throw error;
      if (error.kind === 'missing' && error.code !== 'WebPage') return undefined;
      throw new BadReply(`a HEAD to confirm it failed with ${error.code}`, 'NotS3Reply');
    }
  }
}

function isStreamed(body: ApiRequest['body']): body is StreamedBody {
  return body !== undefined && !Buffer.isBuffer(body);
}
