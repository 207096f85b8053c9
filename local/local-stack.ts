import { CreateBucketCommand, type S3Client } from '@aws-sdk/client-s3';
import { USUAL_CONCURRENCY } from '../lib/reports/cost/hasher-model.ts';
import { BucketsumError } from '../lib/support/errors.ts';
import { type Account, Activity } from './account.ts';
import { Chaos } from './chaos.ts';
import { Clock } from './clock.ts';
import { createCustomResources } from './cloudformation/custom-resources.ts';
import { StacksService } from './cloudformation/stacks-service.ts';
import { Alarm } from './cloudwatch/alarms.ts';
import { EventBus } from './events/event-bus.ts';
import { type FakeS3Server, serveBuckets } from './fake-s3/server.ts';
import type { Hooks } from './hooks.ts';
import { EventSource } from './lambda/event-source.ts';
import type { FunctionOverrides } from './lambda/function-settings.ts';
import { type LambdaLimits, LambdaService } from './lambda/lambda-service.ts';
import type { Credentials } from './lambda/sandbox.ts';
import { clientOf, DEFAULT_REGION, type S3Server } from './s3/s3-server.ts';
import { S3Service } from './s3/s3-service.ts';
import { Schedule } from './scheduler/schedule.ts';
import { type Secrets, SecretsService } from './secrets/secrets-service.ts';
import { Topics } from './sns/topics.ts';
import type { Queue } from './sqs/queue.ts';
import { SqsService } from './sqs/sqs-service.ts';
import type { Execution } from './states/execution.ts';
import { StateMachine } from './states/state-machine.ts';
import { StatesService } from './states/states-service.ts';
import { type CustomAttributes, Resources, type Template } from './template/resources.ts';
import { type EndpointOptions, UserEndpoints } from './user-endpoint.ts';

const FAKE_CREDENTIALS: Credentials = { accessKeyId: 'test', secretAccessKey: 'test' };

export interface LocalStackOptions extends LambdaLimits {
  /** The template comes from `synthesize`. */
  readonly template: Template;
  /** By default the stack starts a fake S3, which closes with it. */
  readonly s3?: S3Server;
  /** A function can read one of these only if its role allows it. */
  readonly secrets?: Secrets;
  /** The ARNs of the KMS keys that encrypt buckets outside the template, by bucket name. */
  readonly bucketKeys?: Readonly<Record<string, string>>;
  /** Delivers every message twice, and kills one invocation in five. */
  readonly chaosSeed?: number;
  readonly hooks?: Hooks;
}

/** A synthesized template, running on this machine: its own state machine, bundled handlers and IAM policies. */
export class LocalStack {
  readonly clock = new Clock();
  readonly activity = new Activity();
  readonly topics = new Topics();
  /** The hooks may be changed at any time. */
  readonly hooks: Hooks;
  readonly resources: Resources;
  /** This client reaches every bucket, and bypasses IAM and the counters. */
  readonly s3: S3Client;
  readonly #fakeS3: FakeS3Server | undefined;
  readonly #s3Service: S3Service;
  readonly #sqs: SqsService;
  readonly #events: EventBus;
  readonly #lambda: LambdaService;
  readonly #eventSources: EventSource[];
  readonly #stateMachines: StateMachine[];
  readonly #states: StatesService;
  readonly #schedules: Schedule[];
  readonly #alarms: Alarm[];
  readonly #endpoints: UserEndpoints;

  private constructor(
    options: LocalStackOptions,
    server: S3Server,
    fakeS3: FakeS3Server | undefined,
    attributes: CustomAttributes,
  ) {
    const { endpoint, region = DEFAULT_REGION, credentials = FAKE_CREDENTIALS } = server;
    const chaos = options.chaosSeed === undefined ? undefined : new Chaos(options.chaosSeed);
    this.hooks = options.hooks ?? {};
    const account: Account = { region, clock: this.clock, activity: this.activity, hooks: this.hooks, chaos };
    const resources = new Resources(options.template, region, options.bucketKeys, attributes);
    this.resources = resources;
    this.s3 = clientOf({ endpoint, region, credentials });
    this.#fakeS3 = fakeS3;
    this.#s3Service = new S3Service(endpoint);
    this.#sqs = new SqsService(account, resources);
    this.#events = new EventBus(resources, this.#sqs);
    const states = new StatesService(() => this.#stateMachines);
    const secretsmanager = new SecretsService(options.secrets ?? {});
    const services = { s3: this.#s3Service, sqs: this.#sqs, states, secretsmanager };
    this.#endpoints = new UserEndpoints({ ...services, cloudformation: new StacksService(resources.outputs) });
    this.#schedules = resources
      .ofType('AWS::Scheduler::Schedule')
      .map((one) => new Schedule(resources, one, this.#sqs));
    this.#states = states;
    this.#lambda = new LambdaService({ account, services, credentials }, resources, options);
    this.#eventSources = resources
      .ofType('AWS::Lambda::EventSourceMapping')
      .map((resource) => new EventSource(account, resource, this.#lambda, this.#sqs));
    this.#stateMachines = resources
      .ofType('AWS::StepFunctions::StateMachine')
      .map(
        (resource) =>
          new StateMachine(account, resources, resource, { lambda: this.#lambda, s3: this.s3, topics: this.topics }),
      );
    const sources = { resources, activity: this.activity, lambda: this.#lambda, sqs: this.#sqs, states };
    this.#alarms = resources.ofType('AWS::CloudWatch::Alarm').map((resource) => new Alarm(resource, sources));
  }

  /** Deploys the template. It refuses anything that is neither emulated nor known to be harmless. */
  static async start(options: LocalStackOptions): Promise<LocalStack> {
    const { template, s3, accountConcurrency = USUAL_CONCURRENCY } = options;
    const deployment = { region: s3?.region ?? DEFAULT_REGION, credentials: FAKE_CREDENTIALS, accountConcurrency };
    const attributes = await createCustomResources(template, deployment);
    if (s3) return new LocalStack(options, s3, undefined, attributes).#createBuckets();
    const fakeS3 = await serveBuckets(new Map());
    try {
      return await new LocalStack(options, fakeS3, fakeS3, attributes).#createBuckets();
    } catch (error) {
      await fakeS3.close();
      throw error;
    }
  }

  get outputs(): Readonly<Record<string, string>> {
    return this.resources.outputs;
  }

  get queues(): readonly Queue[] {
    return this.#sqs.queues;
  }

  /** The logical ids of the alarms that would have fired so far. */
  get raisedAlarms(): string[] {
    return this.#alarms.filter(({ isRaised }) => isRaised).map(({ id }) => id);
  }

  /** Every execution so far, the children of Distributed Maps included. */
  get executions(): Execution[] {
    return this.#stateMachines.flatMap(({ executions }) => executions);
  }

  /** Starts the state machine that the output StateMachineArn names, or else the first. */
  startExecution(input: unknown, name?: string): Execution {
    const machine =
      this.#stateMachines.find(({ arn }) => arn === this.outputs.StateMachineArn) ?? this.#stateMachines[0];
    if (!machine) throw new BucketsumError('The template has no state machine.');
    return machine.start(input, name);
  }

  /** Fires each schedule that starts a state machine. The same time again is a repeated delivery. */
  fireSchedules(scheduledAt = new Date(this.clock.now())): Execution[] {
    return this.#fire('states', scheduledAt, (arn, input) => this.#states.machine(arn).start(input));
  }

  /** Fires each schedule that invokes a function, and waits for the functions. */
  async fireFunctionSchedules(): Promise<void> {
    await Promise.all(this.#fire('lambda', new Date(this.clock.now()), (arn, input) => this.invoke(arn, input)));
  }

  /** A URL at which the CLI finds the stack, its state machine and S3. It closes with the stack. */
  openEndpoint(options: EndpointOptions = {}): Promise<string> {
    return this.#endpoints.open(options);
  }

  /** Puts an event on the default bus, and says how many targets of the template's rules got it. */
  putEvent(event: object): number {
    return this.#events.put(event);
  }

  /** Invokes a function by its handler's name, such as `hasher` for `lambda/hasher.ts`. */
  invoke(functionName: string, event: unknown): Promise<unknown> {
    return this.#lambda.invoke(functionName, event);
  }

  overrideFunction(functionName: string, overrides: FunctionOverrides): void {
    this.#lambda.pool(functionName).override(overrides);
  }

  async close(): Promise<void> {
    for (const source of this.#eventSources) source.close();
    this.#endpoints.close();
    this.clock.close();
    const stopped = this.#stateMachines.map((machine) => machine.close());
    await this.#lambda.close();
    this.#s3Service.close();
    this.s3.destroy();
    await Promise.all(stopped);
    await this.#fakeS3?.close();
  }

  #fire<T>(kind: Schedule['kind'], scheduledAt: Date, start: (arn: string, input: unknown) => T): T[] {
    return this.#schedules.filter((schedule) => schedule.kind === kind).map((one) => one.fire(scheduledAt, start));
  }

  async #createBuckets(): Promise<this> {
    for (const { name } of this.resources.ofType('AWS::S3::Bucket')) {
      await this.s3.send(new CreateBucketCommand({ Bucket: name }));
    }
    return this;
  }
}
