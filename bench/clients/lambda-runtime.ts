// Loads a bundled handler, calls it with each event in turn, and notes what that took.
import { readFileSync, writeFileSync } from 'node:fs';

export interface RuntimeJob {
  readonly moduleUrl: string;
  readonly timeoutSeconds: number;
  readonly events: readonly object[];
  readonly reportFile: string;
}

export interface Timed<T> {
  readonly cpuMs: number;
  readonly wallMs: number;
  readonly result: T;
}

export interface RuntimeReport<T> {
  readonly importCpuMs: number;
  readonly calls: readonly Timed<T>[];
}

async function timed<T>(work: () => Promise<T>): Promise<Timed<T>> {
  const [before, began] = [process.cpuUsage(), performance.now()];
  const result = await work();
  const { user, system } = process.cpuUsage(before);
  return { cpuMs: (user + system) / 1000, wallMs: performance.now() - began, result };
}

async function main({ moduleUrl, timeoutSeconds, events, reportFile }: RuntimeJob): Promise<void> {
  const { cpuMs: importCpuMs, result: module } = await timed(() => import(moduleUrl));
  const context = {
    invokedFunctionArn: 'arn:aws:lambda:us-east-1:000000000000:function:bench',
    getRemainingTimeInMillis: () => timeoutSeconds * 1000,
  };
  const calls: Timed<unknown>[] = [];
  for (const event of events) calls.push(await timed(() => module.handler(event, context)));
  writeFileSync(reportFile, JSON.stringify({ importCpuMs, calls } satisfies RuntimeReport<unknown>));
  process.exit();
}

void main(JSON.parse(readFileSync(process.argv[2] ?? '', 'utf8')));
