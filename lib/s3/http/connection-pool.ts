import { connect as connectTcp, isIP, type LookupFunction, type OnReadOpts, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { MAX_IDLE_MS } from '../limits.ts';
import { AddressBook, type Resolver } from './address-book.ts';
import { type ConnectionOwner, HttpConnection } from './http-connection.ts';

/** The connections to one origin. It has no limit of its own: callers limit their requests. */
export class ConnectionPool implements ConnectionOwner {
  private readonly host: string;
  private readonly port: number;
  private readonly secureContext: SecureContext | undefined;
  private readonly addresses: AddressBook;
  /** The most recently used is last. */
  private readonly idle: HttpConnection[] = [];

  constructor(origin: URL, ca: string | undefined, resolver?: Resolver) {
    const secure = origin.protocol === 'https:';
    this.host = origin.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(origin.port || (secure ? 443 : 80));
    this.secureContext = secure ? createSecureContext({ ca }) : undefined;
    this.addresses = new AddressBook(this.host, resolver);
  }

  /** `now` is the wall clock, which unlike timers shows the time that a Lambda was frozen or a laptop asleep. */
  take(now: number): HttpConnection {
    while (this.idle[0] && Math.abs(now - this.idle[0].idleSince) > MAX_IDLE_MS) this.idle[0].cancel();
    return this.idle.pop() ?? new HttpConnection(this);
  }

  closeIdle(): void {
    for (const connection of this.idle.splice(0)) connection.cancel();
  }

  dial(onread: OnReadOpts, onReady: () => void): Socket {
    const { addresses } = this;
    /** The address whose turn it is, until it has led to a connection. */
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
    const blame = (): void => {
      if (unproven) addresses.avoid(unproven);
      unproven = undefined;
    };
    const socket = this.open(onread, lookup, () => {
      if (unproven && socket.remoteAddress === unproven) unproven = undefined;
      blame();
      onReady();
    });
    return socket.once('close', blame);
  }

  onIdle(connection: HttpConnection): void {
    connection.idleSince = Date.now();
    this.idle.push(connection);
  }

  onClosed(connection: HttpConnection): void {
    const at = this.idle.indexOf(connection);
    if (at >= 0) this.idle.splice(at, 1);
  }

  /** Node tries the addresses in order until one accepts, and checks the certificate against the host's name. */
  private open(onread: OnReadOpts, lookup: LookupFunction, onReady: () => void): Socket {
    const { host, port, secureContext } = this;
    const options = { host, port, onread, lookup, autoSelectFamily: true };
    if (!secureContext) return connectTcp(options, onReady);
    const servername = isIP(host) ? undefined : host;
    return connectTls({ ...options, secureContext, servername } as ConnectionOptions, onReady);
  }
}
