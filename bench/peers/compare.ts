import { readFileSync, rmSync } from 'node:fs';
import { CLI, measure, measureNode, median, type Usage } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { mebibytes, seconds, type TableRow } from '../support/table.ts';

export const ROUNDS = 3;

/** Does the work once, and throws if its result is wrong. */
export type Run = () => Promise<Usage>;

/** A command line, or a script for this Node.js with its arguments. */
export type Command = readonly string[] | { readonly node: readonly string[] };

export const bucketsum = (...args: string[]): Command => ({ node: [CLI, ...args] });

/** Runs a command on one core, and gives the lines that it printed to `verify`. */
export async function runVerified(
  command: Command,
  env: NodeJS.ProcessEnv,
  verify: (lines: string[]) => void | Promise<void>,
): Promise<Usage> {
  // Go programs look for certificates here.
  const options = { env: { ...env, SSL_CERT_FILE: env.NODE_EXTRA_CA_CERTS }, output: scratchPath(), oneCore: true };
  const usage = await ('node' in command ? measureNode(command.node, options) : measure(command, options));
  await verify(readFileSync(options.output, 'utf8').split('\n').filter(Boolean));
  rmSync(options.output);
  return usage;
}

/** Throws unless both hold the same lines, in any order. */
export function verifyLines(given: readonly string[], expected: readonly string[]): void {
  const wanted = new Set(expected);
  const right = new Set(given.filter((line) => wanted.has(line))).size;
  if (right === expected.length && given.length === right) return;
  const wrong = given.find((line) => !wanted.has(line));
  const example = wrong === undefined ? '' : ` This one is wrong: ${wrong}`;
  throw new Error(
    `There are ${given.length} results in place of ${expected.length}, and ${right} are right.${example}`,
  );
}

/** Returns a row of the table for each peer. A peer without a `Run` is not installed. */
export async function compare(
  work: string,
  ours: Run,
  peers: Readonly<Record<string, Run | undefined>>,
  by: 'cpuSeconds' | 'wallSeconds' = 'cpuSeconds',
): Promise<TableRow[]> {
  const entrantOf = (name: string, run: Run) => ({ name, run, runs: [] as Usage[] });
  const own = entrantOf('bucketsum', ours);
  const others = Object.entries(peers).flatMap(([name, run]) => (run ? [entrantOf(name, run)] : []));
  if (others.length === 0) return [];
  console.error(`${work}...`);
  // The programs take turns, so that a slow spell of the machine affects all of them alike.
  for (let round = 0; round < ROUNDS; round++) {
    for (const { name, run, runs } of [own, ...others]) {
      runs.push(await run().catch((cause: unknown) => Promise.reject(new Error(`${name} failed.`, { cause }))));
    }
  }
  const usual = median(own.runs, (usage) => usage[by]);
  return others.map(({ name, runs }, index) => {
    const theirs = median(runs, (usage) => usage[by])[by];
    const first = (text: string): string => (index === 0 ? text : '');
    return {
      Work: first(work),
      bucketsum: first(seconds(usual[by])),
      'Peak memory': first(mebibytes(usual.peakMiB)),
      Peer: name,
      "Peer's time": seconds(theirs),
      Ratio: (usual[by] / theirs).toFixed(2),
    };
  });
}
