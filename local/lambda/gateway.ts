import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { BucketsumError } from '../../lib/support/errors.ts';
import type { Account } from '../account.ts';
import { count } from '../activity.ts';
import { AwsError } from '../aws-error.ts';
import { listenOnLoopback } from '../listen.ts';
import { readCall } from '../read-call.ts';
import { discardReply, sendReply } from '../send-reply.ts';
import type { Reply, Services } from '../service.ts';
import type { Invocation } from './invocation.ts';

/** The sandbox behind a gateway. */
export interface Client {
  /** Undefined between invocations, when Lambda would have frozen the sandbox. */
  readonly invocation: Invocation | undefined;
  kill(error: Error): void;
}

/** A sandbox's only way to AWS. Each has its own, so a request is known to be of one invocation and one role. */
export class Gateway {
  readonly #server = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) =>
    this.#serve(request, response),
  );
  readonly #account: Account;
  readonly #services: Services;
  readonly #client: Client;

  constructor(account: Account, services: Services, client: Client) {
    this.#account = account;
    this.#services = services;
    this.#client = client;
  }

  /** Returns the endpoint. */
  async listen(): Promise<string> {
    return `http://127.0.0.1:${await listenOnLoopback(this.#server)}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { invocation } = this.#client;
    try {
      const reply = invocation && (await this.#answer(request, invocation));
      if (reply) sendReply(response, reply);
      else response.destroy();
    } catch (error) {
      // A handler could swallow a refusal, and the gap in the emulation would go unseen.
      if (error instanceof BucketsumError) this.#client.kill(new AwsError('States.Runtime', error.message));
      response.destroy();
    }
  }

  async #answer(request: IncomingMessage, invocation: Invocation): Promise<Reply | undefined> {
    const { activity, hooks } = this.#account;
    const { service, call } = await readCall(this.#services, request);
    const { operation, writes, bucket, key } = call;
    const planned = invocation.killAt(call);
    const kill = (await hooks.onRequest?.({ invocation: invocation.info, operation, writes, bucket, key })) ?? planned;
    if (kill === 'kill-before') return this.#kill(invocation);

    count(activity.requests, operation);
    const refusal = invocation.role.refusal(...call.needs);
    if (refusal) count(activity.denials, refusal);
    const reply = refusal ? service.denial(refusal) : await call.perform(invocation);
    if (!kill) return reply;
    discardReply(reply);
    return this.#kill(invocation);
  }

  #kill(invocation: Invocation): undefined {
    if (this.#client.invocation === invocation) this.#client.kill(invocation.death());
    return undefined;
  }
}
