import { connect as connectTcp, isIP, type LookupFunction, type OnReadOpts, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { MAX_IDLE_MS } from '../limits.ts';
import { AddressRotation, type Resolver } from './address-rotation.ts';
import { type ConnectionOwner, HttpConnection } from './http-connection.ts';

/** The connections to one origin. It has no limit of its own: callers limit their requests. */
export class ConnectionPool implements ConnectionOwner {
  readonly #host: string;
  readonly #port: number;
  readonly #secureContext: SecureContext | undefined;
  readonly #addresses: AddressRotation;
  /** The most recently used connection comes last. */
  readonly #idle: HttpConnection[] = [];
  /** A connection that resumes this TLS session need not receive and verify the certificate again. */
  #session: Buffer | undefined;

  constructor(origin: URL, ca: string | undefined, resolver?: Resolver) {
    const secure = origin.protocol === 'https:';
    this.#host = origin.hostname.replace(/^\[|\]$/g, '');
    this.#port = Number(origin.port || (secure ? 443 : 80));
    this.#secureContext = secure ? createSecureContext({ ca }) : undefined;
    this.#addresses = new AddressRotation(this.#host, resolver);
  }

  /** `now` is the wall clock, because timers do not count the time that a Lambda was frozen or a laptop was asleep. */
  take(now: number): HttpConnection {
    while (this.#idle[0] && Math.abs(now - this.#idle[0].idleSince) > MAX_IDLE_MS) this.#idle[0].cancel();
    return this.#idle.pop() ?? new HttpConnection(this);
  }

  closeIdle(): void {
    for (const connection of this.#idle.splice(0)) connection.cancel();
  }

  openSocket(onread: OnReadOpts, onReady: () => void): Socket {
    const addresses = this.#addresses;
    /** The address that is tried first. It is avoided in future unless the socket connects to it. */
    let unproven: string | undefined;
    const lookup: LookupFunction = (_host, options, callback) => {
      addresses.next(options).then(
        (found) => {
          unproven = found[0]?.address;
          callback(null, found);
        },
        (error: Error) => callback(error, []),
      );
    };
    const avoidUnproven = (): void => {
      if (unproven) addresses.avoid(unproven);
      unproven = undefined;
    };
    const socket = this.#open(onread, lookup, () => {
      if (unproven && socket.remoteAddress === unproven) unproven = undefined;
      avoidUnproven();
      onReady();
    });
    return socket.once('close', avoidUnproven);
  }

  onIdle(connection: HttpConnection): void {
    connection.idleSince = Date.now();
    this.#idle.push(connection);
  }

  onClosed(connection: HttpConnection): void {
    const at = this.#idle.indexOf(connection);
    if (at >= 0) this.#idle.splice(at, 1);
  }

  /** Node tries the addresses in order until one accepts, and checks the certificate against the host's name. */
  #open(onread: OnReadOpts, lookup: LookupFunction, onReady: () => void): Socket {
    const host = this.#host;
    const port = this.#port;
    const secureContext = this.#secureContext;
    const options = { host, port, onread, lookup, autoSelectFamily: true };
    if (!secureContext) return connectTcp(options, onReady);
    const servername = isIP(host) ? undefined : host;
    return connectTls({ ...options, secureContext, servername, session: this.#session } as ConnectionOptions, onReady)
      .on('session', (session) => {
        this.#session = session;
      })
      .on('error', () => {
        this.#session = undefined;
      });
  }
}
