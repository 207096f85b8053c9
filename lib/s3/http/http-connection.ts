import type { OnReadOpts, Socket } from 'node:net';
import { ANSWERED_EARLY, type Failure, failureOf } from '../failure.ts';
import type { ReplyHead } from '../reply-head.ts';
import type { Exchange, ReplyHandler, WireBody } from '../transport.ts';
import { ReplyParser } from './reply-parser.ts';

/** All sockets of the thread read into this buffer. Each read is consumed before the next one begins. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);
/** Some stores and proxies never say "100 Continue". The body is then sent after this wait. */
const CONTINUE_WAIT_MS = 1000;

export interface ConnectionOwner {
  /** Opens a socket, and calls `onReady` once it is connected and its certificate is verified. */
  openSocket(onread: OnReadOpts, onReady: () => void): Socket;
  onIdle(connection: HttpConnection): void;
  onClosed(connection: HttpConnection): void;
}

export interface HttpMessage {
  /** The request line and the headers, with one character for each byte. */
  readonly head: string;
  /** The reply to a HEAD has no body, whatever its headers say. */
  readonly isHeadOnly: boolean;
  readonly body?: WireBody;
  /** The head has "Expect: 100-continue", so the server may refuse the request before its body is sent. */
  readonly expectsContinue?: boolean;
}

/** A kept-alive socket that carries one request at a time. */
export class HttpConnection implements Exchange {
  connected = false;
  idleSince = 0;
  readonly #owner: ConnectionOwner;
  readonly #socket: Socket;
  readonly #parser = new ReplyParser(this);
  #handler: ReplyHandler | undefined;
  #firstMessage: HttpMessage | undefined;
  #reusedAndSilent = false;
  /** Some of the request's body has not been given to the socket yet. */
  #hasUnsentBody = false;
  #status = 0;
  #endWait: (() => void) | undefined;

  constructor(owner: ConnectionOwner) {
    this.#owner = owner;
    this.#socket = owner.openSocket({ buffer: readBuffer, callback: (length) => this.#onRead(length) }, () =>
      this.#onReady(),
    );
    this.#socket.on('error', (error) => this.#onLost(failureOf(error)));
    this.#socket.on('end', () => this.#onEnd());
    this.#socket.on('close', () => this.#onLost({ code: 'ECONNRESET', detail: 'the connection was closed' }));
    // The shared timer keeps the process alive while any request is in flight.
    this.#socket.setNoDelay(true).unref();
  }

  send(message: HttpMessage, handler: ReplyHandler): void {
    this.#handler = handler;
    this.#status = 0;
    this.#parser.expect(message.isHeadOnly);
    this.#reusedAndSilent = this.connected;
    if (this.connected) this.#write(message);
    else this.#firstMessage = message;
  }

  cancel(): void {
    this.#handler = undefined;
    this.#socket.destroy();
    this.#endWait?.();
    this.#owner.onClosed(this);
  }

  onContinue(): void {
    this.#endWait?.();
  }

  onHead(head: ReplyHead): void {
    this.#status = head.status;
    this.#handler?.onHead(head);
  }

  onBody(chunk: Uint8Array): void {
    this.#handler?.onBody(chunk);
  }

  #onReady(): void {
    this.connected = true;
    if (this.#firstMessage) this.#write(this.#firstMessage);
    this.#firstMessage = undefined;
  }

  #write({ head, body, expectsContinue }: HttpMessage): void {
    const socket = this.#socket;
    if (!body) socket.write(head, 'latin1');
    else if (Buffer.isBuffer(body) && !expectsContinue) {
      // One write takes one system call, and one TLS record if it is small.
      socket.cork();
      socket.write(head, 'latin1');
      socket.write(body);
      socket.uncork();
    } else {
      this.#hasUnsentBody = true;
      socket.write(head, 'latin1');
      void this.#stream(Buffer.isBuffer(body) ? [body] : body, expectsContinue);
    }
  }

  /** Each chunk waits for the one before it, so that the socket never holds more than one. */
  async #stream(chunks: Iterable<Buffer> | AsyncIterable<Buffer>, expectsContinue = false): Promise<void> {
    if (expectsContinue) await this.#waitForContinue();
    let written: Promise<unknown> | undefined;
    for await (const chunk of chunks) {
      await written;
      if (this.#socket.destroyed || this.#status !== 0) return;
      written = new Promise((resolve) => this.#socket.write(chunk, resolve));
    }
    this.#hasUnsentBody = false;
  }

  async #waitForContinue(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#endWait = resolve;
      timer = setTimeout(resolve, CONTINUE_WAIT_MS);
    });
    clearTimeout(timer);
    this.#endWait = undefined;
  }

  #onRead(length: number): boolean {
    this.#reusedAndSilent = false;
    try {
      this.#parser.feed(readBuffer, length);
    } catch (error) {
      this.#onLost(failureOf(error));
    }
    if (this.#handler === undefined) this.cancel();
    else if (this.#parser.done) this.#finish(this.#handler);
    return true;
  }

  #onEnd(): void {
    if (this.#handler && this.#parser.endsWithClose) this.#finish(this.#handler);
    else this.#onLost({ code: 'ECONNRESET', detail: 'the connection was closed before the reply ended' });
  }

  #finish(handler: ReplyHandler): void {
    this.#handler = undefined;
    // If the server answered before the body had gone, it could take the next request for the rest of that body.
    const isEarly = this.#hasUnsentBody || (this.#status >= 300 && this.#socket.writableLength > 0);
    if (this.#parser.reusable && !isEarly) this.#owner.onIdle(this);
    else this.cancel();
    if (this.#hasUnsentBody && this.#status < 300) handler.onFailure(ANSWERED_EARLY);
    else handler.onEnd();
  }

  #onLost(failure: Failure): void {
    const handler = this.#handler;
    this.cancel();
    handler?.onFailure(this.#reusedAndSilent ? { ...failure, idleConnection: true } : failure);
  }
}
