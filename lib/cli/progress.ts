import { liveLine, type ProgressCounters, type ProgressState, plainLine } from './formats/progress-line.ts';
import { eraseLiveLine, hasLiveLine, say, showLiveLine } from './messages.ts';

export interface ProgressOptions {
  /** Such as `Hashing`. */
  readonly label: string;
  /** Read a few times a second, so the work only has to count. */
  readonly counters: ProgressCounters | (() => ProgressCounters);
  /** The bytes are sizes added up, not bytes moved, so they have no rate. */
  readonly sizesOnly?: boolean;
}

const LIVE_EVERY_MS = 250;
const PLAIN_EVERY_MS = 10_000;
const RATE_WINDOW_MS = 30_000;

/** Gives the state at each call, with rates over the recent past. */
function sampler({ label, counters, sizesOnly }: ProgressOptions): () => ProgressState {
  const read = typeof counters === 'function' ? counters : (): ProgressCounters => counters;
  const samples = [{ ...read(), at: performance.now() }];
  return () => {
    const now = { ...read(), at: performance.now() };
    while (now.at - (samples[1] ?? now).at > RATE_WINDOW_MS) samples.shift();
    const before = samples[0] ?? now;
    samples.push(now);
    const rate = (field: 'objects' | 'bytes'): number =>
      (Math.max(0, (now[field] ?? 0) - (before[field] ?? 0)) * 1000) / (now.at - before.at);
    const movesBytes = !sizesOnly && now.bytes !== undefined;
    return { ...now, label, objectsPerSecond: rate('objects'), bytesPerSecond: movesBytes ? rate('bytes') : undefined };
  };
}

/** Shows progress on standard error while `work` runs: a live line on a terminal, otherwise a plain one now and then. */
export async function withProgress<T>(options: ProgressOptions, work: () => Promise<T>): Promise<T> {
  const { stderr, env } = process;
  const sample = sampler(options);
  const drawLive = (): void => showLiveLine(liveLine(sample(), stderr.columns || 80, !env.NO_COLOR));
  const timers = [
    setInterval(() => hasLiveLine() && drawLive(), LIVE_EVERY_MS).unref(),
    setInterval(() => hasLiveLine() || say(plainLine(sample())), PLAIN_EVERY_MS).unref(),
  ];
  try {
    return await work();
  } finally {
    for (const timer of timers) clearInterval(timer);
    eraseLiveLine();
  }
}
