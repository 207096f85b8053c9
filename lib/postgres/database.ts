import pg from 'pg';
import { BucketsumError, codeOf, messageOf, UsageError } from '../support/errors.ts';
import { untilAborted } from '../support/until-aborted.ts';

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
      // Gives sslmode the meaning that it has in psql.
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

function explained(cause: unknown, connectionLost: boolean): unknown {
  if (cause instanceof pg.DatabaseError) {
    return new BucketsumError(`PostgreSQL reports: ${cause.message}. Nothing was changed.`, { cause });
  }
  if (!connectionLost || cause instanceof BucketsumError) return cause;
  return new BucketsumError(`The connection to PostgreSQL broke: ${messageOf(cause)}. Run the command again.`, {
    cause,
  });
}

/** Runs `work` in one transaction, on a connection of its own. Any failure, and the signal, roll it back. */
export async function inTransaction<T>(
  url: string,
  signal: AbortSignal | undefined,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const client = clientFor(url);
  let connectionLost = false;
  client.on('error', () => {
    connectionLost = true;
  });
  const hangUp = (): void => void client.connection.stream.destroy();
  signal?.addEventListener('abort', hangUp);
  try {
    await connect(client);
    await client.query(`begin isolation level read committed; ${WATCH_CLIENT}`);
    const result = await (signal ? untilAborted(work(client), signal) : work(client));
    // From here on an interruption would leave the outcome unknown.
    signal?.removeEventListener('abort', hangUp);
    await client.query('commit');
    await client.end();
    return result;
  } catch (error) {
    signal?.removeEventListener('abort', hangUp);
    hangUp();
    throw signal?.aborted ? signal.reason : explained(error, connectionLost);
  }
}
