import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { UsageError } from '../../support/errors.ts';
import type { DeletingOptions } from '../options/deleting.ts';

/** Whether `confirm` is needed. Refuses at once if it is, and nobody could answer. */
export function mustAsk({ dryRun, yes }: DeletingOptions): boolean {
  if (dryRun || yes) return false;
  if (process.stdin.isTTY && process.stderr.isTTY) return true;
  throw new UsageError('There is no terminal to ask on. See what would go with --dry-run, then confirm with --yes.');
}

/** Returns only if the answer is the whole word "yes". */
export async function confirm(question: string, signal: AbortSignal): Promise<void> {
  // The terminal keeps its own line editing, so that Ctrl-C stays a signal.
  const input = createInterface({ input: process.stdin, terminal: false });
  process.stderr.write(`${question} Type "yes" to go on: `);
  try {
    const [answer = ''] = await Promise.race([once(input, 'line', { signal }), once(input, 'close')]);
    if (answer.trim().toLowerCase() !== 'yes') throw new UsageError('Not confirmed. Nothing was deleted.');
  } finally {
    // Ctrl-C leaves the cursor behind the question.
    if (signal.aborted) process.stderr.write('\n');
    input.close();
  }
}
