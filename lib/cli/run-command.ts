import { setMaxListeners } from 'node:events';
import { BucketsumError, codeOf, messageOf, UsageError } from '../support/errors.ts';
import { keepHeapSmall } from './keep-heap-small.ts';
import { eraseLiveLine, say } from './output/messages.ts';
import { Output, OutputClosed } from './output/stdout.ts';

/**
 * `npm run` and `npx` repeat a Ctrl-C that the terminal has already delivered, so a second signal this soon is ignored.
 */
const ECHO_MS = 200;
/** How long output that is still on its way may hold up the exit of an interrupted command. */
const LINGER_MS = 250;

export interface CommandContext {
  /** The signal aborts on Ctrl-C or SIGTERM. */
  readonly signal: AbortSignal;
  readonly output: Output;
  /** Registers the sentence that says what was done, in case the command is interrupted. */
  whenInterrupted(describe: () => string): void;
}

/** The first signal asks the command to stop; another one ends the process at once. */
function interruptionSignal(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  let firstAt: number | undefined;
  const interrupt = (): void => {
    firstAt ??= Date.now();
    controller.abort();
    if (Date.now() - firstAt < ECHO_MS) return;
    eraseLiveLine();
    process.exit(ExitCode.interrupted);
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return controller.signal;
}

function reportFailure(error: unknown): ExitCode {
  if (error instanceof OutputClosed) return ExitCode.done;
  const debugging = process.env.BUCKETSUM_DEBUG === '1';
  const isExpected = error instanceof BucketsumError || /^E[A-Z]+$/.test(codeOf(error) ?? '');
  say(`error: ${messageOf(error)}${isExpected || debugging ? '' : ' (BUCKETSUM_DEBUG=1 shows where)'}`);
  // Only stacks are printed, because an error's other properties may hold a request and its credentials.
  for (let cause = error; debugging && cause instanceof Error; cause = cause.cause) {
    for (const line of (cause.stack ?? cause.message).split('\n')) say(line);
  }
  return error instanceof UsageError ? ExitCode.usage : ExitCode.failed;
}

/** Runs a command's work, and turns its result, failure or interruption into a message and an exit code. */
export async function runCommand(work: (context: CommandContext) => Promise<ExitCode>): Promise<void> {
  keepHeapSmall();
  const signal = interruptionSignal();
  const output = new Output(process.stdout, signal);
  let describe = (): string => '';
  const whenInterrupted = (given: () => string): void => {
    describe = given;
  };
  // Work goes on when nobody reads its messages.
  process.stderr.on('error', () => {});
  process.on('uncaughtException', (error) => process.exit(reportFailure(error)));

  try {
    process.exitCode = await work({ signal, output, whenInterrupted });
    await output.flush();
  } catch (error) {
    await output.flush().catch(() => {});
    if (signal.aborted) {
      say(`Interrupted. ${describe()}`.trim());
      process.exitCode = ExitCode.interrupted;
      setTimeout(process.exit, LINGER_MS).unref();
    } else {
      process.exitCode = reportFailure(error);
    }
  }
}

export const ExitCode = {
  done: 0,
  failed: 1,
  /** The input was wrong or was refused, and nothing has been changed. */
  usage: 2,
  /** Finished, but some objects were not done. */
  partial: 3,
  /** Contents differ. This outranks `partial`. */
  differ: 4,
  interrupted: 130,
} as const;

export type ExitCode = (typeof ExitCode)[keyof typeof ExitCode];
