import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { listenOnLoopback } from '../../../local/support/listen.ts';

const START_MS = 90_000;
const LOG_CHARACTERS = 4000;

/** Different ports that were free a moment ago. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer());
  const ports = await Promise.all(servers.map(listenOnLoopback));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

function findOnPath(name: string, installer: string): string {
  const path = (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
  if (path) return path;
  throw new Error(`${name} is not on the PATH. To install it, run: PATH="$(bash ${installer}):$PATH"`);
}

/**
 * Starts a server in a temporary folder, and waits until `check` resolves. Returns a function that stops it.
 * The server inherits no environment, so no setting of the developer's can point it at anything else.
 */
export async function startProgram(name: string, { args, env, check, installer = 'test/stores/install.sh' }) {
  const command = [join(import.meta.dirname, 'supervisor.ts'), findOnPath(name, installer), ...args];
  const folder = mkdtempSync(join(tmpdir(), `bucketsum-${name}-`));
  // In a process group of its own, the supervisor outlives a signal that kills the tests.
  const options = { cwd: folder, env: { HOME: folder, TMPDIR: folder, ...env }, detached: true };
  const supervisor = spawn(process.execPath, command, options);
  const closed = once(supervisor, 'close');
  let log = '';
  for (const output of [supervisor.stdout, supervisor.stderr]) {
    output.on('data', (text) => {
      log = (log + text).slice(-LOG_CHARACTERS);
    });
  }
  async function stop() {
    supervisor.stdin.destroy();
    await closed;
  }

  for (const deadline = Date.now() + START_MS; ; await setTimeout(250)) {
    try {
      await check();
      return stop;
    } catch (cause) {
      if (supervisor.exitCode === null && Date.now() < deadline) continue;
      await stop();
      throw new Error(`${name} did not start. Its log ends:\n${log}`, { cause });
    }
  }
}
