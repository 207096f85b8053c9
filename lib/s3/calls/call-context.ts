import type { Configuration } from '../config/configuration.ts';
import type { ConnectionOptions } from '../connection.ts';
import { Routes } from '../routes.ts';
import { S3Error } from '../s3-error.ts';
import { ConcurrencyLevel } from './concurrency-level.ts';
import { Gate } from './gate.ts';
import { Pace } from './pace.ts';
import { Watchdog } from './watchdog.ts';

const DEFAULT_RETRIES = 9;
const DEFAULT_CONCURRENCY = 64;
/** A caller's client has 50 sockets unless it was given more, and listings need some of them. */
const CONCURRENCY_ON_CALLERS_CLIENT = 32;
const SHORTEST_READ_WAIT_MS = 3000;
/** A call through the SDK shows no progress until it is over, and S3 takes seconds over some. */
const SHORTEST_SEND_WAIT_MS = 15_000;

/** What the calls of one connection share. */
export class CallContext {
  readonly routes: Routes;
  readonly gate: Gate;
  readonly watchdog = new Watchdog();
  readonly retries: number;
  readonly onRequest: ConnectionOptions['onRequest'];
  readonly objectPace: Pace;
  readonly listPace: Pace;
  /** Set by `close`, and given to every call from then on. */
  closed: S3Error | undefined;
  private readonly configuration: Configuration;
  private readonly sendPaces = new Map<string, Pace>();

  constructor(configuration: Configuration) {
    const { concurrency, client } = configuration;
    const highest = concurrency ?? (client ? CONCURRENCY_ON_CALLERS_CLIENT : DEFAULT_CONCURRENCY);
    this.configuration = configuration;
    this.routes = new Routes(configuration);
    this.gate = new Gate(new ConcurrencyLevel(highest, { fixed: concurrency !== undefined }));
    this.retries = configuration.retries ?? DEFAULT_RETRIES;
    this.onRequest = configuration.onRequest;
    this.objectPace = new Pace(SHORTEST_READ_WAIT_MS, configuration);
    this.listPace = new Pace(SHORTEST_READ_WAIT_MS, configuration);
  }

  sendPace(operation: string): Pace {
    const pace = this.sendPaces.get(operation) ?? new Pace(SHORTEST_SEND_WAIT_MS, this.configuration);
    this.sendPaces.set(operation, pace);
    return pace;
  }

  close(): void {
    this.closed ??= new S3Error('The connection to S3 was closed. Close it only after its requests have ended.', {
      kind: 'fatal',
      code: 'ConnectionClosed',
    });
    this.watchdog.failAll(this.closed);
    this.routes.close();
  }
}
