export type Tally = Record<string, number>;

export interface LogEntry {
  readonly functionName: string;
  /** A JSON line's own fields; any other line is a `message`. */
  readonly [field: string]: unknown;
}

const KEPT_LOG_ENTRIES = 10_000;

export function count(tally: Tally, name: string): number {
  tally[name] = (tally[name] ?? 0) + 1;
  return tally[name];
}

/** What a stack has done so far. */
export class Activity {
  /** By operation, such as `s3:GetObject`. */
  readonly requests: Tally = {};
  /** By function. One that was throttled or stopped as a loop never began, and is only among the failures. */
  readonly invocations: Tally = {};
  /** Invocations that failed, by error. */
  readonly failures: Tally = {};
  /** By state, with retries, as Step Functions bills them. */
  readonly transitions: Tally = {};
  /** Calls that IAM refused, by message. */
  readonly denials: Tally = {};
  /** The latest entries, oldest first. */
  readonly logs: LogEntry[] = [];

  log(functionName: string, line: string): void {
    this.logs.push({ ...fieldsOf(line), functionName });
    if (this.logs.length > 2 * KEPT_LOG_ENTRIES) this.logs.splice(0, KEPT_LOG_ENTRIES);
  }
}

function fieldsOf(line: string): object {
  try {
    return line.startsWith('{') ? JSON.parse(line) : { message: line };
  } catch {
    return { message: line };
  }
}
