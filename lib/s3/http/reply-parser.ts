import { BadReply } from '../failure.ts';
import { MAX_HEAD_BYTES, MAX_LINE_BYTES } from '../limits.ts';
import { CONTENT_LENGTH, headerName, parseCount, ReplyHead } from '../reply-head.ts';
import type { ReplyHandler } from '../transport.ts';

const TRANSFER_ENCODING = headerName('transfer-encoding');
const CONNECTION = headerName('connection');
/** Most heads fit, and decoding a little of the body with them costs less than searching the bytes first. */
const TEXT_STEP_BYTES = 1024;

type State = 'head' | 'body' | 'until-close' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailer' | 'done';

interface ReplyListener extends Pick<ReplyHandler, 'onHead' | 'onBody'> {
  /** The server has said "100 Continue". Its reply is still to come. */
  onContinue?(): void;
}

/** Parses HTTP/1.1 replies, one after another, however their bytes are split. Throws `BadReply`. */
export class ReplyParser {
  /** Whether the connection can carry another request after this reply. */
  reusable = false;
  readonly #handler: ReplyListener;
  #state: State = 'done';
  #bodiless = false;
  #text = '';
  #remaining = 0;
  /** This many bytes are left for headers and trailers, which a server could otherwise send for ever. */
  #allowance = 0;

  constructor(handler: ReplyListener) {
    this.#handler = handler;
  }

  get done(): boolean {
    return this.#state === 'done';
  }

  get endsWithClose(): boolean {
    return this.#state === 'until-close';
  }

  /** Prepares for the next reply. The reply to a HEAD is `bodiless`. */
  expect(bodiless: boolean): void {
    this.#state = 'head';
    this.#bodiless = bodiless;
    this.#text = '';
    this.#allowance = MAX_HEAD_BYTES;
  }

  feed(bytes: Buffer, end: number): void {
    for (let at = 0; at < end; ) {
      const state = this.#state;
      if (state === 'body' || state === 'chunk' || state === 'until-close') at = this.#passBody(bytes, at, end);
      else if (state === 'head') at = this.#readHead(bytes, at, end);
      else if (state !== 'done') at = this.#readLine(bytes, at, end);
      else {
        // Surplus bytes would be mistaken for the start of the next reply.
        this.reusable = false;
        return;
      }
    }
  }

  #passBody(bytes: Buffer, at: number, end: number): number {
    const length = Math.min(this.#remaining, end - at);
    this.#remaining -= length;
    if (this.#remaining === 0) this.#state = this.#state === 'chunk' ? 'chunk-end' : 'done';
    this.#handler.onBody(new Uint8Array(bytes.buffer, bytes.byteOffset + at, length));
    return at + length;
  }

  #readHead(bytes: Buffer, at: number, end: number): number {
    const before = this.#text.length;
    const stop = Math.min(end, at + TEXT_STEP_BYTES);
    const text = this.#text + bytes.toString('latin1', at, stop);
    const blankLine = text.indexOf('\r\n\r\n', Math.max(0, before - 3));
    const taken = blankLine < 0 ? stop - at : blankLine + 4 - before;
    this.#spend(taken);
    if (text.length >= 7 && !text.startsWith('HTTP/1.')) throw new BadReply('the reply is not HTTP/1.1');
    this.#text = blankLine < 0 ? text : '';
    if (blankLine >= 0) this.#acceptHead(text.slice(0, blankLine + 2));
    return at + taken;
  }

  #acceptHead(text: string): void {
    const status = parseCount(text.slice(9, 12));
    if (!(status >= 100) || text.charCodeAt(12) > 32) throw new BadReply('the reply has no status');
    if (status === 100) this.#handler.onContinue?.();
    if (status < 200) return;
    const head = new ReplyHead(status, text);
    this.reusable = text[7] === '1' && !head.get(CONNECTION)?.toLowerCase().includes('close');
    if (Number.isNaN(head.contentLength) || head.isRepeated(CONTENT_LENGTH)) {
      throw new BadReply('the reply has no clear Content-Length');
    }
    this.#state = this.#bodiless || status === 204 || status === 304 ? 'done' : this.#framingOf(head);
    this.#handler.onHead(head);
  }

  #framingOf(head: ReplyHead): State {
    const encoding = head.get(TRANSFER_ENCODING);
    if (encoding !== undefined) {
      if (encoding.toLowerCase() === 'chunked' && head.contentLength === undefined) return 'chunk-size';
      throw new BadReply('the reply has an unknown Transfer-Encoding, or a Content-Length beside it');
    }
    this.#remaining = head.contentLength ?? Number.POSITIVE_INFINITY;
    if (head.contentLength !== undefined) return this.#remaining === 0 ? 'done' : 'body';
    this.reusable = false;
    return 'until-close';
  }

  #readLine(bytes: Buffer, at: number, end: number): number {
    let stop = at;
    while (stop < end && bytes[stop++] !== 10);
    const line = this.#text + bytes.toString('latin1', at, stop);
    if (line.length > MAX_LINE_BYTES) throw new BadReply(`a line is over ${MAX_LINE_BYTES} bytes`, 'ReplyTooLarge');
    const whole = line.endsWith('\n');
    this.#text = whole ? '' : line;
    if (whole) this.#acceptLine(line);
    return stop;
  }

  #acceptLine(line: string): void {
    if (this.#state === 'trailer') {
      this.#spend(line.length);
      if (line === '\r\n') this.#state = 'done';
    } else if (this.#state === 'chunk-end') {
      if (line !== '\r\n') throw new BadReply('a chunk is longer than its size');
      this.#state = 'chunk-size';
    } else {
      if (!/^0*[\da-f]{1,12}[ \t]*(;.*)?\r\n$/i.test(line)) throw new BadReply('a chunk has no size');
      this.#remaining = Number.parseInt(line, 16);
      this.#state = this.#remaining === 0 ? 'trailer' : 'chunk';
    }
  }

  #spend(bytes: number): void {
    this.#allowance -= bytes;
    if (this.#allowance < 0) throw new BadReply(`the headers are over ${MAX_HEAD_BYTES} bytes`, 'ReplyTooLarge');
  }
}
