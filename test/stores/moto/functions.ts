// moto needs Docker to run a function. So the template's bundles run here instead, in threads, against moto's services.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { devNull } from 'node:os';
import { Worker } from 'node:worker_threads';
import { type FunctionSettings, readFunction } from '../../../local/lambda/function-settings.ts';
import type { RuntimeMessage, RuntimeSettings } from '../../../local/lambda/protocol.ts';
import { GATEWAY_PLACEHOLDER } from '../../../local/template/resource-types.ts';
import type { Resources } from '../../../local/template/resources.ts';
import { credentials } from '../support/client.ts';

const RUNTIME = new URL('../../../local/lambda/runtime.ts', import.meta.url);

type Outcome = Extract<RuntimeMessage, { kind: 'result' | 'error' }>;

export class Functions {
  /** The name of the handler of each invocation so far. */
  readonly invoked: string[] = [];
  /** This is awaited before each invocation. If it throws, the invocation fails with that error. */
  before: (name: string) => unknown = () => {};
  readonly #resources: Resources;
  readonly #endpoint: string;
  readonly #overrides: Record<string, string>;
  readonly #idle = new Map<string, Worker[]>();
  readonly #workers: Worker[] = [];

  constructor(resources: Resources, endpoint: string, overrides: Record<string, string>) {
    this.#resources = resources;
    this.#endpoint = endpoint;
    this.#overrides = overrides;
  }

  count(name: string): number {
    return this.invoked.filter((other) => other === name).length;
  }

  async invoke(arn: string, payload: string): Promise<Outcome> {
    const settings = readFunction(this.#resources, this.#resources.byArn(arn));
    this.invoked.push(settings.name);
    try {
      await this.before(settings.name);
    } catch ({ name: errorType, message: errorMessage }) {
      return { kind: 'error', errorType, errorMessage, trace: [] };
    }
    const worker = this.#idle.get(arn)?.pop() ?? (await this.#start(settings));
    worker.postMessage({ payload, requestId: randomUUID(), deadline: Date.now() + settings.timeoutSeconds * 1000 });
    const outcome = await new Promise<Outcome>((resolve) =>
      worker.on('message', (message) => message.kind !== 'output' && resolve(message)),
    );
    this.#idle.set(arn, [...(this.#idle.get(arn) ?? []), worker.removeAllListeners('message')]);
    return outcome;
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  async #start({ moduleUrl, exportName, arn, environment }: FunctionSettings): Promise<Worker> {
    const own = Object.entries(environment).map(([name, value]) => [
      name,
      value.replace(GATEWAY_PLACEHOLDER, this.#endpoint),
    ]);
    const clockOffset = new BigInt64Array(1);
    const worker = new Worker(RUNTIME, {
      workerData: { moduleUrl, exportName, functionArn: arn, clockOffset } satisfies RuntimeSettings,
      execArgv: [],
      env: {
        ...Object.fromEntries(own),
        ...this.#overrides,
        AWS_REGION: this.#resources.region,
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        AWS_ENDPOINT_URL: this.#endpoint,
        AWS_CONFIG_FILE: devNull,
        AWS_SHARED_CREDENTIALS_FILE: devNull,
        AWS_EC2_METADATA_DISABLED: 'true',
      },
    });
    this.#workers.push(worker);
    await once(worker, 'message');
    return worker;
  }
}
