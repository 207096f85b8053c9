import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { test } from 'node:test';

test('the local server listens on loopback, and leaves no files when its process exits without stopping it', () => {
  const program = `
    import pg from '${import.meta.resolve('pg')}';
    import { startPostgres } from '${import.meta.resolve('../../local/postgres.ts')}';
    const client = new pg.Client((await startPostgres()).url);
    await client.connect();
    const { rows } = await client.query("select current_setting('data_directory') data, current_setting('listen_addresses') host");
    process.stdout.write(JSON.stringify(rows[0]), () => process.exit());`;
  const { data, host } = JSON.parse(execFileSync(process.execPath, ['--input-type=module', '--eval', program]));
  assert.equal(host, '127.0.0.1');
  assert.equal(existsSync(dirname(data)), false);
});
