import { setTimeout as sleep } from 'node:timers/promises';
import { readJson } from '../../scan/store/working-files.ts';
import { BucketsumError, messageOf } from '../../support/errors.ts';
import { countOf, formatBytes, formatCount, formatTime } from '../../support/format.ts';
import { readWarnings, type ScanProgress, STATUS_PATH, scanOfExecution } from '../../workflow/scan-status.ts';
import type { ScanSummary } from '../../workflow/steps/finish.ts';
import { say, warn } from '../output/messages.ts';
import { type ShownProgress, withProgress } from '../output/progress.ts';
import { type CommandContext, ExitCode } from '../run-command.ts';
import { judgeScan } from '../shared/scan-input.ts';
import { type Deployment, type Execution, isNotYetVisible } from './deployment.ts';
import { type DeploymentOptions, followCommand, resumeCommand, stopCommand } from './options.ts';

const POLL_MS = { first: 250, most: 5000, growth: 1.5 };

export interface ScanStatus extends Execution {
  /** The id is unknown until the scan has been planned. */
  readonly scanId?: string;
  /** The progress is unknown until the listing is done. */
  readonly progress?: ScanProgress;
}

/** Reads the state of one execution, and the progress of its scan. */
export class ScanWatcher {
  readonly #deployment: Deployment;
  readonly #executionArn: string;
  readonly #shownWarnings = new Set<string>();
  #scanId: string | undefined;
  #progress: ScanProgress | undefined;
  #warned = false;

  constructor(deployment: Deployment, executionArn: string) {
    this.#deployment = deployment;
    this.#executionArn = executionArn;
  }

  async check(): Promise<ScanStatus> {
    const execution = await this.#deployment.describe(this.#executionArn);
    // A user who may not read the results bucket can still learn how the execution ends.
    await this.#readProgress().catch((error: unknown) => {
      if (!this.#warned) warn(`Cannot show progress. ${messageOf(error)}`);
      this.#warned = true;
    });
    return { scanId: this.#scanId, ...execution, progress: this.#progress };
  }

  /** Shows progress until the execution has ended. */
  async follow({ signal, whenInterrupted }: CommandContext): Promise<ScanStatus> {
    whenInterrupted(() => this.#howToGoOn());
    try {
      return await withProgress({ label: 'Hashing', counters: () => this.#counters() }, () => this.#poll(signal));
    } catch (cause) {
      throw new BucketsumError(`${messageOf(cause)} ${this.#howToGoOn()}`, { cause });
    }
  }

  async #poll(signal: AbortSignal): Promise<ScanStatus> {
    for (let ms = POLL_MS.first; ; ms = Math.min(POLL_MS.most, ms * POLL_MS.growth)) {
      const status = await this.check().catch((error: unknown) => {
        if (ms === POLL_MS.most || !isNotYetVisible(error)) throw error;
      });
      if (status && status.status !== 'RUNNING') return status;
      await sleep(ms, undefined, { signal });
    }
  }

  async #readProgress(): Promise<void> {
    const { workOf } = this.#deployment;
    this.#scanId ??= await scanOfExecution(workOf, this.#executionArn);
    if (!this.#scanId) return;
    const work = workOf(this.#scanId);
    this.#progress = await readJson<ScanProgress>(work, STATUS_PATH);
    for (const warning of await readWarnings(work)) {
      if (!this.#shownWarnings.has(warning)) warn(warning);
      this.#shownWarnings.add(warning);
    }
  }

  #counters(): ShownProgress {
    const progress = this.#progress;
    if (!progress)
      return { objects: 0, activity: this.#scanId ? 'the keys are being listed' : 'waiting for the stack' };
    return progress.objects < progress.totalObjects ? progress : { ...progress, activity: 'writing the results' };
  }

  #howToGoOn(): string {
    const { options } = this.#deployment;
    const [follow, stop] = [followCommand(options, this.#scanId), stopCommand(options, this.#executionArn)];
    return `The scan goes on. Follow it with "${follow}", or stop it with "${stop}".`;
  }
}

/** Prints the state of a scan, and returns the exit code for it. */
export function reportStatus(options: DeploymentOptions, status: ScanStatus): ExitCode {
  const { scanId, executionArn, input, output, error, cause, progress } = status;
  if (output && !('stoodDown' in output)) return reportSummary(output);
  const subject = scanId ? `Scan ${scanId}` : 'The scan';
  if (output) say(`${subject} stood down. ${output.reason}`);
  else if (status.status === 'RUNNING') {
    const done = progress && `: ${formatCount(progress.objects)} of ${countOf(progress.totalObjects, 'object')} done`;
    say(`${subject} is running${done ?? ''}.`);
  } else {
    const ending = { ABORTED: 'was stopped', TIMED_OUT: 'timed out' }[String(status.status)] ?? 'failed';
    const why = cause || error;
    say(`error: ${subject} ${ending}${why ? `: ${why}` : '.'}`);
    say(`Its history is in the execution ${executionArn}`);
    if (scanId) say(`To resume it: ${resumeCommand(options, input, scanId)}`);
    return ExitCode.failed;
  }
  return ExitCode.done;
}

export function reportSummary(summary: ScanSummary): ExitCode {
  say(`${summary.scan} is complete, with ${countOf(summary.hashed, 'digest')} for ${formatBytes(summary.bytes)}.`);
  if (summary.alreadyComplete) {
    const finished = `Scan ${summary.scanId} was complete already, since ${formatTime(summary.alreadyComplete.finishedAt)}`;
    warn(`${finished}, so nothing was scanned. To scan again, choose a new --scan-id or leave it out.`);
  }
  return judgeScan({ manifest: summary, location: summary.scan });
}
