import { type Bytes, bytesOf } from './key-bytes.ts';
import { type Entries, namesOf } from './page.ts';

const SAMPLES = 64;

/** Evenly spaced names of a page, from its first to its last. Planning reads nothing else, which keeps it cheap. */
export interface Trail {
  readonly samples: readonly Bytes[];
  readonly keysPerSample: number;
}

export function trailOf(entries: Entries): Trail {
  const names = namesOf(entries);
  const count = Math.min(SAMPLES, names.length);
  const keysPerSample = count > 1 ? (names.length - 1) / (count - 1) : 1;
  const samples = Array.from({ length: count }, (_, i) => bytesOf(names[Math.round(i * keysPerSample)] ?? ''));
  return { samples, keysPerSample };
}
