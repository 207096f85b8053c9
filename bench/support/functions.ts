import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { WORK_PREFIX } from '../../lib/workflow/stack-contract.ts';
import type { ListState } from '../../lib/workflow/steps/list.ts';
import type { PlanOutput } from '../../lib/workflow/steps/plan.ts';
import type { ReportedScan } from '../../lib/workflow/steps/report.ts';
import { type FunctionSettings, readFunction } from '../../local/lambda/function-settings.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import { Resources } from '../../local/template/resources.ts';
import type { RuntimeJob, RuntimeReport } from '../clients/lambda-runtime.ts';
import { RESULTS_BUCKET, type Server } from '../s3/with-server.ts';
import { bundledClient, CLI, measureNode, type Usage } from './measure.ts';
import { scratchPath } from './scratch.ts';

const SCAN_ID = 'bench';
/** This many batches can be hashed before the lease runs out. */
const BATCHES_PER_ROUND = 1000;

const runtime = bundledClient('lambda-runtime');
const template = bucketsumTemplate({
  buckets: 'data',
  resultsBucket: RESULTS_BUCKET,
  hashUploads: 'true',
  maxHashers: '2',
  maxListers: '1',
  maxReadsPerSecond: '0',
});
const resources = new Resources(template, 'us-east-1');
const functions = resources
  .ofType('AWS::Lambda::Function')
  .filter(({ properties }) => String(properties.Runtime).startsWith('nodejs'))
  .map((resource) => readFunction(resources, resource));

export type FunctionRun<T = unknown> = RuntimeReport<T> & Usage & Pick<FunctionSettings, 'name' | 'memoryMb'>;

/** How Lambda's runtime divides a function's memory. */
function heapFlags(memoryMb: number): string[] {
  const young = Math.floor(memoryMb / 10);
  return [`--max-semi-space-size=${young >> 1}`, `--max-old-space-size=${memoryMb - young}`];
}

export function sqsEvent(message: object): object {
  return { Records: [{ messageId: '1', body: JSON.stringify(message), attributes: { SentTimestamp: Date.now() } }] };
}

/**
 * Scans the bucket `data` with the template's functions. Each runs in a new process, with the heap that Lambda would
 * give.
 */
export class Functions {
  readonly runs: FunctionRun[] = [];
  readonly #env: Server;

  /** `env` may also override the template's variables. */
  constructor(env: Server) {
    this.#env = env;
  }

  async invoke<T>(name: string, events: readonly object[]): Promise<T[]> {
    const settings = functions.find((one) => one.name === name);
    if (!settings) throw new Error(`The template has no function ${name}.`);
    const { moduleUrl, timeoutSeconds, memoryMb, environment } = settings;
    const [jobFile, reportFile] = [scratchPath(), scratchPath()];
    writeFileSync(jobFile, JSON.stringify({ moduleUrl, timeoutSeconds, events, reportFile } satisfies RuntimeJob));
    // A lister gets four shards, so this makes one.
    const env = { ...environment, LISTERS: '0.25', ...this.#env };
    const usage = await measureNode([...heapFlags(memoryMb), runtime, jobFile], { env });
    const report: RuntimeReport<T> = JSON.parse(readFileSync(reportFile, 'utf8'));
    this.runs.push({ name, memoryMb, ...usage, ...report });
    return report.calls.map(({ result }) => result);
  }

  /** Plans a scan of one shard, and lists it. */
  async list(): Promise<ListState> {
    const input = { bucket: 'data', scanId: SCAN_ID };
    const plan = await this.#call<PlanOutput>('plan', { input, executionArn: SCAN_ID, startTime: new Date() });
    let state: ListState = { ...plan, shard: 0 };
    while (!state.done) state = await this.#call('lister', state);
    return state;
  }

  /** Gives the scan's location. */
  async scan(): Promise<string> {
    const state = await this.list();
    const events = (await this.#batchIds()).map((batchId) => sqsEvent({ scanId: SCAN_ID, batchId }));
    while (events.length > 0) {
      await this.invoke('reconcile', [state, state]);
      await this.invoke('hasher', events.splice(0, BATCHES_PER_ROUND));
    }
    let output: Partial<ReportedScan> = state;
    while (!output.scan) output = await this.#call('finish', output);
    while (!output.report) output = await this.#call('report', output);
    return String(output.scan);
  }

  async #call<T>(name: string, event: object): Promise<T> {
    return (await this.invoke<T>(name, [event]))[0] as T;
  }

  async #batchIds(): Promise<string[]> {
    const [folder, output] = [`s3://${RESULTS_BUCKET}/${WORK_PREFIX}${SCAN_ID}/batches/`, scratchPath()];
    await measureNode([CLI, 'list', folder, '--format', 'keys'], { env: this.#env, output });
    return readFileSync(output, 'utf8')
      .trimEnd()
      .split('\n')
      .map((key) => basename(key, '.json'));
  }
}
