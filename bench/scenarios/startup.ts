import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { CLI, median } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { milliseconds, printTable } from '../support/table.ts';

const ROUNDS = 41;

function wallMs(args: readonly string[]): number {
  const began = performance.now();
  execFileSync(process.execPath, args, { stdio: 'ignore' });
  return performance.now() - began;
}

export async function run(): Promise<void> {
  const empty = scratchPath('.js');
  writeFileSync(empty, '');
  const programs = Object.entries({ 'An empty script': [empty], 'bucketsum --help': [CLI, '--help'] });
  const rounds = Array.from({ length: ROUNDS }, () => programs.map(([, args]) => wallMs(args)));
  const medianOf = (at: number): number =>
    median(
      rounds.map((round) => round[at] ?? Number.NaN),
      Number,
    );
  printTable(
    `The median of ${ROUNDS} runs`,
    programs.map(([name], at) => ({
      Program: name,
      Wall: milliseconds(medianOf(at)),
      'Against the empty script': (medianOf(at) / medianOf(0)).toFixed(2),
    })),
  );
}
