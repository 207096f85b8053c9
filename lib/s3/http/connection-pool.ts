import { connect as connectTcp, isIP, type OnReadOpts, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { MAX_IDLE_MS } from '../limits.ts';
import { type ConnectionOwner, HttpConnection } from './http-connection.ts';

/** The connections to one origin. It has no limit of its own: callers limit their requests. */
export class ConnectionPool implements ConnectionOwner {
  private readonly host: string;
  private readonly port: number;
  private readonly secureContext: SecureContext | undefined;
  /** The most recently used is last. */
  private readonly idle: HttpConnection[] = [];

  constructor(origin: URL, ca: string | undefined) {
    const secure = origin.protocol === 'https:';
    this.host = origin.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(origin.port || (secure ? 443 : 80));
    this.secureContext = secure ? createSecureContext({ ca }) : undefined;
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
    const { host, port, secureContext } = this;
    if (!secureContext) return connectTcp({ host, port, onread }, onReady);
    const servername = isIP(host) ? undefined : host;
    return connectTls({ host, port, onread, secureContext, servername } as ConnectionOptions, onReady);
  }

  onIdle(connection: HttpConnection): void {
    connection.idleSince = Date.now();
    this.idle.push(connection);
  }

  onClosed(connection: HttpConnection): void {
    const at = this.idle.indexOf(connection);
    if (at >= 0) this.idle.splice(at, 1);
  }
}
