import type { OnReadOpts, Socket } from 'node:net';
import { type Failure, failureOf } from '../failure.ts';
import type { ReplyHead } from '../reply-head.ts';
import type { Exchange, ReplyHandler } from '../transport.ts';
import { ReplyParser } from './reply-parser.ts';

/** Every socket of the thread reads into this. Each read is consumed before the next one begins. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

export interface ConnectionOwner {
  /** Opens a socket, and calls `onReady` once it is connected and its certificate is verified. */
  dial(onread: OnReadOpts, onReady: () => void): Socket;
  onIdle(connection: HttpConnection): void;
  onClosed(connection: HttpConnection): void;
}

/** A kept-alive socket that carries one request at a time. */
export class HttpConnection implements Exchange {
  connected = false;
  idleSince = 0;
  private readonly owner: ConnectionOwner;
  private readonly socket: Socket;
  private readonly parser = new ReplyParser(this);
  private handler: ReplyHandler | undefined;
  private firstRequest = '';
  private reusedAndSilent = false;

  constructor(owner: ConnectionOwner) {
    this.owner = owner;
    this.socket = owner.dial({ buffer: readBuffer, callback: (length) => this.onRead(length) }, () => this.onReady());
    this.socket.on('error', (error) => this.onLost(failureOf(error)));
    this.socket.on('end', () => this.onEnd());
    this.socket.on('close', () => this.onLost({ code: 'ECONNRESET', detail: 'the connection was closed' }));
    // The watchdog keeps the process alive while any request is in flight.
    this.socket.setNoDelay(true).unref();
  }

  send(request: string, bodiless: boolean, handler: ReplyHandler): void {
    this.handler = handler;
    this.parser.expect(bodiless);
    this.reusedAndSilent = this.connected;
    if (this.connected) this.socket.write(request, 'latin1');
    else this.firstRequest = request;
  }

  cancel(): void {
    this.handler = undefined;
    this.socket.destroy();
    this.owner.onClosed(this);
  }

  onHead(head: ReplyHead): void {
    this.handler?.onHead(head);
  }

  onBody(chunk: Uint8Array): void {
    this.handler?.onBody(chunk);
  }

  private onReady(): void {
    this.connected = true;
    this.socket.write(this.firstRequest, 'latin1');
  }

  private onRead(length: number): boolean {
    this.reusedAndSilent = false;
    try {
      this.parser.feed(readBuffer, length);
    } catch (error) {
      this.onLost(failureOf(error));
    }
    if (this.handler === undefined) this.cancel();
    else if (this.parser.done) this.finish(this.handler);
    return true;
  }

  private onEnd(): void {
    if (this.handler && this.parser.endsWithClose) this.finish(this.handler);
    else this.onLost({ code: 'ECONNRESET', detail: 'the connection was closed before the reply ended' });
  }

  private finish(handler: ReplyHandler): void {
    this.handler = undefined;
    if (this.parser.reusable) this.owner.onIdle(this);
    else this.cancel();
    handler.onEnd();
  }

  private onLost(failure: Failure): void {
    const { handler } = this;
    this.cancel();
    handler?.onFailure(this.reusedAndSilent ? { ...failure, idleConnection: true } : failure);
  }
}
