import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Permission, Role } from './role.ts';

/** How often each function has been invoked in the chain of messages that led here. */
export type Lineage = Readonly<Record<string, number>>;

export interface Caller {
  readonly role: Pick<Role, 'refusal'>;
  readonly lineage: Lineage;
}

export interface Reply {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders | string[];
  readonly body: string | Readable;
}

/** A request that has been understood, and has had no effect yet. */
export interface Call {
  readonly operation: string;
  readonly writes: boolean;
  readonly bucket?: string;
  readonly key?: string;
  readonly needs: readonly Permission[];
  perform(caller: Caller): Promise<Reply>;
}

/** An AWS API that functions can call. */
export interface Service {
  /** Throws on a call that it does not emulate. */
  parse(request: IncomingMessage, body: Buffer): Call;
  /** The service's own form of AccessDenied. */
  denial(message: string): Reply;
}

/** By the name that requests are signed for, such as `s3`. */
export type Services = Readonly<Record<string, Service>>;
