import { after } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { startPostgres } from '../../local/postgres.ts';

/** A server for one test file, and a connection to it. */
export async function startDatabase() {
  const server = await startPostgres();
  const client = new pg.Client(server.url);
  await client.connect();
  after(async () => {
    await client.end();
    await server.stop();
  });
  const query = async (text: string, values?: unknown[]) => (await client.query(text, values)).rows;
  return {
    url: server.url,
    client,
    query,
    async digestsIn(table: string): Promise<Record<string, string>> {
      const rows = await query(`select key, encode(sha256, 'hex') as sha256 from ${table}`);
      return digestsOf(rows);
    },
    /** Waits until the query has a row. */
    async until(text: string): Promise<void> {
      while ((await query(text)).length === 0) await setTimeout(20);
    },
  };
}

export function digestsOf(rows: { key: string; sha256: string }[]): Record<string, string> {
  return Object.fromEntries(rows.map(({ key, sha256 }) => [key, sha256]));
}
