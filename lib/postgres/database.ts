import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { untilAborted } from '../support/abort.ts';
import { BucketsumError, codeOf, messageOf, UsageError } from '../support/errors.ts';
import { REFUSAL } from './plpgsql.ts';

/** A connection, for code in other folders that only passes it on. */
export type Client = pg.Client;

export const BEGIN = 'begin isolation level read committed';
export const NOTHING_CHANGED = 'Nothing was changed.';

const CONNECT_TIMEOUT_MS = 15_000;
const URL_FORM = 'Write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with the password percent-encoded.';

/** Ends the server's work soon after its client has gone. Not every version and platform has the setting. */
const WATCH_CLIENT = `
  do $$ begin
    set local client_connection_check_interval = '1s';
  exception when others then null;
  end $$`;

/** No message quotes the URL, since a malformed one gives no clue to where its password is. */
function clientFor(url: string): pg.Client {
  if (!/^postgres(ql)?:\/\//.test(url)) throw new UsageError(`The database URL is not valid. ${URL_FORM}`);
  try {
    return new pg.Client({
      // This gives sslmode the meaning that it has in psql.
      connectionString: `${url}${url.includes('?') ? '&' : '?'}uselibpqcompat=true`,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      fallback_application_name: 'bucketsum',
      keepAlive: true,
    });
  } catch (error) {
    const advice = codeOf(error) === 'ERR_INVALID_URL' ? URL_FORM : messageOf(error);
    throw new UsageError(`The database URL is not valid. ${advice}`);
  }
}

async function connect(client: pg.Client): Promise<void> {
  try {
    await client.connect();
  } catch (cause) {
    const reason = (messageOf(cause) || codeOf(cause))?.replace(/^SASL:.*password must be.*/, 'it asks for a password');
    throw new BucketsumError(
      `Cannot connect to PostgreSQL at ${client.host}:${client.port}: ${reason}. Check the database URL and the server.`,
      { cause },
    );
  }
}

function explainError(cause: unknown, connectionLost: boolean, describeState: string): unknown {
  if (cause instanceof pg.DatabaseError) {
    if (cause.code === REFUSAL) return new UsageError(cause.message, { cause });
    return new BucketsumError(`PostgreSQL reports: ${cause.message}. ${describeState}`, { cause });
  }
  if (!connectionLost || cause instanceof BucketsumError) return cause;
  return new BucketsumError(`The connection to PostgreSQL broke: ${messageOf(cause)}. Run the command again.`, {
    cause,
  });
}

export interface Session {
  readonly databaseUrl: string;
  readonly signal?: AbortSignal;
}

/** The signal cannot interrupt `finish`, because the outcome of an interrupted commit would be unknown. */
async function connected<T>(
  { databaseUrl, signal }: Session,
  describeState: () => string,
  work: (client: pg.Client) => Promise<T>,
  finish?: string,
): Promise<T> {
  signal?.throwIfAborted();
  const client = clientFor(databaseUrl);
  let connectionLost = false;
  client.on('error', () => {
    connectionLost = true;
  });
  const disconnect = (): void => void client.connection.stream.destroy();
  signal?.addEventListener('abort', disconnect);
  try {
    await connect(client);
    const result = await (signal ? untilAborted(work(client), signal) : work(client));
    signal?.removeEventListener('abort', disconnect);
    if (finish) await client.query(finish);
    await client.end();
    return result;
  } catch (error) {
    signal?.removeEventListener('abort', disconnect);
    disconnect();
    throw signal?.aborted ? signal.reason : explainError(error, connectionLost, describeState());
  }
}

/** Runs `work` in one transaction, on a connection of its own. Any failure, and the signal, roll it back. */
export function inTransaction<T>(session: Session, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const begin = async (client: pg.Client): Promise<T> => {
    await client.query(`${BEGIN}; ${WATCH_CLIENT}`);
    return work(client);
  };
  return connected(session, () => NOTHING_CHANGED, begin, 'commit');
}

/**
 * Runs work that commits as it goes, with `transact`. A pooler may give each transaction a different session, so none
 * may leave anything behind. After an error from the server, `describeState` tells the user what has been done.
 */
export function inTransactions<T>(
  session: Session,
  describeState: () => string,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  return connected(session, describeState, work);
}

/** Runs one transaction within `inTransactions`, which rolls it back after a failure by disconnecting. */
export async function transact<T>(client: pg.Client, work: () => Promise<T>): Promise<T> {
  await client.query(`${BEGIN}; ${WATCH_CLIENT}`);
  const result = await work();
  await client.query('commit');
  return result;
}

/** Runs a `COPY … FROM STDIN`, and returns the number of rows. */
export async function copyFrom(
  client: pg.Client,
  command: string,
  data: AsyncIterable<Buffer | string>,
): Promise<number> {
  const stream = client.query(copyStreams.from(command));
  await pipeline(data, stream);
  return stream.rowCount;
}

/** Streams lines in COPY's text format, with commas between the fields. */
export async function copyInto(client: pg.Client, table: string, lines: AsyncIterable<string>): Promise<void> {
  await copyFrom(client, `copy ${table} from stdin (format text, delimiter ',')`, lines);
}
