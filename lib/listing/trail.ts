import { type Bytes, bytesOf } from './key-bytes.ts';
import { type Entries, namesOf } from './page.ts';

export const SAMPLES_PER_PAGE = 64;
const PAGES_REMEMBERED = 8;

/** Evenly spaced names of consecutive pages, first to last. Planning reads nothing else, which keeps it cheap. */
export interface Trail {
  readonly samples: readonly Bytes[];
  readonly keysPerSample: number;
}

export function trailOf(entries: Entries): Trail {
  const names = namesOf(entries);
  const count = Math.min(SAMPLES_PER_PAGE, names.length);
  const keysPerSample = count > 1 ? (names.length - 1) / (count - 1) : 1;
  const samples = Array.from({ length: count }, (_, i) => bytesOf(names[Math.round(i * keysPerSample)] ?? ''));
  return { samples, keysPerSample };
}

/** Adds the next page to a trail. One page may lie in a single large folder; several show what is usual. */
export function extended(trail: Trail | undefined, after: Bytes, next: Trail): Trail {
  if (trail?.samples.at(-1) !== after || trail.keysPerSample !== next.keysPerSample) return next;
  return { ...next, samples: trail.samples.slice(-PAGES_REMEMBERED * SAMPLES_PER_PAGE).concat(next.samples) };
}
