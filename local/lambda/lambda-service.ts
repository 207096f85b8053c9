import { USUAL_CONCURRENCY } from '../../lib/reports/cost/hasher-model.ts';
import { BucketsumError } from '../../lib/support/errors.ts';
import { type Account, count } from '../account.ts';
import { isNotificationsProvider } from '../events/bucket-notifications.ts';
import type { Lineage } from '../service.ts';
import { AwsError } from '../support/aws-error.ts';
import type { Resources } from '../template/resources.ts';
import { readFunction } from './function-settings.ts';
import { functionError, Invocation } from './invocation.ts';
import type { SandboxEnvironment } from './sandbox.ts';
import { SandboxPool } from './sandbox-pool.ts';

const MAX_PAYLOAD_BYTES = 6 * 1024 * 1024;
const MAX_INVOCATIONS_IN_A_CHAIN = 16;

export interface LambdaLimits {
  /** The account's limit on concurrent invocations. Default 1,000. */
  readonly accountConcurrency?: number;
  /** How many invocations of one function truly run at once. Default 4. */
  readonly threadsPerFunction?: number;
}

/** The template's functions, under Lambda's limits. */
export class LambdaService {
  readonly #account: Account;
  readonly #pools: SandboxPool[];
  #spareConcurrency: number;

  constructor(environment: SandboxEnvironment, resources: Resources, limits: LambdaLimits) {
    const { accountConcurrency = USUAL_CONCURRENCY, threadsPerFunction = 4 } = limits;
    this.#account = environment.account;
    this.#spareConcurrency = accountConcurrency;
    this.#pools = resources
      .ofType('AWS::Lambda::Function')
      .filter((resource) => !isNotificationsProvider(resources, resource))
      .map((resource) => new SandboxPool(environment, readFunction(resources, resource), threadsPerFunction));
  }

  /** Whether the next invocation would be throttled. */
  get saturated(): boolean {
    return this.#spareConcurrency <= 0;
  }

  /** Finds a function by its handler's name, its ARN, or its deployed name. */
  pool(reference: string): SandboxPool {
    const found = this.#pools.find(
      ({ settings: { name, arn } }) => reference === name || reference === arn || arn.endsWith(`:${reference}`),
    );
    if (found) return found;
    const names = this.#pools.map(({ settings }) => settings.name);
    throw new BucketsumError(`The stack has no function ${reference}. It has: ${names.join(', ')}.`);
  }

  async invoke(reference: string, event: unknown, lineage: Lineage = {}): Promise<unknown> {
    const pool = this.pool(reference);
    const { activity, clock } = this.#account;
    try {
      return await clock.during(() => this.#admit(pool, event, lineage));
    } catch (error) {
      if (error instanceof AwsError) count(activity.failures, error.name);
      throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#pools.map((pool) => pool.close()));
  }

  async #admit(pool: SandboxPool, event: unknown, lineage: Lineage): Promise<unknown> {
    const { name, allowsLoops } = pool.settings;
    const inChain = (lineage[name] ?? 0) + 1;
    if (inChain > MAX_INVOCATIONS_IN_A_CHAIN && !allowsLoops) {
      throw new AwsError('Lambda.RecursiveInvocationException', `${name} is in a recursive loop.`);
    }
    if (this.saturated) throw new AwsError('Lambda.TooManyRequestsException', 'Rate Exceeded.');
    this.#spareConcurrency--;
    try {
      return await this.#run(pool, event, { ...lineage, [name]: inChain });
    } catch (error) {
      count(this.#account.activity.errors, name);
      throw error;
    } finally {
      this.#spareConcurrency++;
    }
  }

  async #run(pool: SandboxPool, event: unknown, lineage: Lineage): Promise<unknown> {
    const { activity, hooks, chaos } = this.#account;
    const { name, role } = pool.settings;
    const payload = JSON.stringify(event);
    if (Buffer.byteLength(payload) > MAX_PAYLOAD_BYTES) {
      throw new AwsError('Lambda.RequestTooLargeException', `The event for ${name} is over 6 MB.`);
    }
    const info = { functionName: name, ordinal: count(activity.invocations, name), event };
    const fault = (await hooks.onInvocation?.(info)) ?? chaos?.faultFor(info);
    const invocation = new Invocation(info, { role, lineage }, fault);
    if (fault?.at === 'start') throw invocation.death();
    const result = await pool.run(invocation, payload);
    if (fault) throw invocation.death();
    if (Buffer.byteLength(result) > MAX_PAYLOAD_BYTES) {
      throw functionError('Function.ResponseSizeTooLarge', `The result of ${name} is over 6 MB.`);
    }
    return JSON.parse(result);
  }
}
