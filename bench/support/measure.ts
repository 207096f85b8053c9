import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { buildSync } from 'esbuild';
import { sum } from '../../lib/support/collections.ts';
import { scratchPath } from './scratch.ts';

export const CLI = join(import.meta.dirname, '../../dist/bucketsum.js');
/** The shell's `times` ends with the user and system time of its children. */
const TIMED = '"$@"; status=$?; times >&3; exit $status';

export interface Usage {
  /** User plus system, of all threads, from start to exit. */
  readonly cpuSeconds: number;
  readonly wallSeconds: number;
  /** This is measured only for Node.js processes. */
  readonly peakMiB?: number;
}

export interface RunOptions {
  readonly env?: NodeJS.ProcessEnv;
  /** The file that gets standard output. */
  readonly output?: string;
  /** The exit code that counts as success. The default is 0. */
  readonly exitCode?: number;
  /** Keeps the program on one core, if `ONE_CORE` has a way to. */
  readonly oneCore?: boolean;
}

const ownCore = /list: (\d+)/.exec(
  spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' }).stdout,
)?.[1];
/** The words to put before a command. There are none where `taskset` is missing. */
export const ONE_CORE = ownCore ? ['taskset', '-c', ownCore] : [];

/** Runs a program to its end, and throws if it fails. */
export async function measure(command: readonly string[], options: RunOptions = {}): Promise<Usage> {
  const { env, output = devNull, exitCode = 0, oneCore } = options;
  const file = openSync(output, 'w');
  const began = performance.now();
  const child = spawn('sh', ['-c', TIMED, 'sh', ...(oneCore ? ONE_CORE : []), ...command], {
    env: { ...process.env, ...env },
    stdio: ['ignore', file, 'pipe', 'pipe'],
  });
  closeSync(file);
  const [messages, figures, [status]] = await Promise.all([
    text(child.stderr as Readable),
    text(child.stdio[3] as Readable),
    once(child, 'exit'),
  ]);
  const wallSeconds = (performance.now() - began) / 1000;
  if (status !== exitCode) throw new Error(`${command.join(' ')} ended with ${status}:\n${messages}`);
  const times = [...figures.matchAll(/(\d+)m([\d.]+)s/g)].slice(-2);
  const peakKiB = /(\d+) KiB/.exec(figures)?.[1];
  return {
    cpuSeconds: sum(times, ([, minutes, seconds]) => 60 * Number(minutes) + Number(seconds)),
    wallSeconds,
    peakMiB: peakKiB ? Number(peakKiB) / 1024 : undefined,
  };
}

export function measureNode(args: readonly string[], options?: RunOptions): Promise<Usage> {
  return measure([process.execPath, '--require', join(import.meta.dirname, 'peak-memory.cjs'), ...args], options);
}

/** Bundles a program in `clients/` into one JavaScript file, so that loading modules does not affect its figures. */
export function bundledClient(name: string): string {
  const outfile = scratchPath('.cjs');
  const entryPoints = [join(import.meta.dirname, '../clients', `${name}.ts`)];
  buildSync({ entryPoints, outfile, bundle: true, platform: 'node' });
  return outfile;
}

export function median<T>(items: readonly T[], by: (item: T) => number): T {
  const middle = items.toSorted((a, b) => by(a) - by(b))[items.length >> 1];
  if (middle === undefined) throw new Error('Nothing was measured.');
  return middle;
}
