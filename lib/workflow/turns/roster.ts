import type { FileStore } from '../../scan/store/file-store.ts';
import { claim, requireJson } from '../../scan/store/json-files.ts';

const FOLDER = 'runs/';
const DIGITS = 10;
const FIRST_NUMBER = 10 ** DIGITS - 1;

export interface Run {
  readonly executionArn: string;
  readonly scanId: string;
  readonly enteredAt: number;
}

/** The executions that may be reading a bucket. */
export interface Roster {
  readonly runs: readonly Run[];
  /** The latest firing of the schedule that got its scan. */
  readonly served?: { readonly scheduledAt: string; readonly executionArn: string };
}

interface RosterEdition {
  readonly roster: Roster;
  /** False if another writer has replaced this edition first. */
  replace(roster: Roster): Promise<boolean>;
}

/**
 * Each edition is a file that can be written once, as in a `Chain`. But these go on for as long as the stack does, so
 * their numbers count down: the newest is the first that a listing gives, however many there are.
 */
export async function openRoster(store: FileStore): Promise<RosterEdition> {
  const replaceAs = (number: number) => (roster: Roster) =>
    claim(store, `${FOLDER}${String(number).padStart(DIGITS, '0')}.json`, roster);
  for await (const path of store.list(FOLDER)) {
    const number = Number.parseInt(path.slice(FOLDER.length), 10);
    if (number > 0) return { roster: await requireJson<Roster>(store, path), replace: replaceAs(number - 1) };
  }
  return { roster: { runs: [] }, replace: replaceAs(FIRST_NUMBER) };
}
