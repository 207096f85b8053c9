import type { IncomingMessage } from 'node:http';
import { type Call, jsonReply, type Reply, type Service } from '../service.ts';
import { unsupported } from '../template/resources.ts';

/** Lambda's GetAccountSettings, for an account that has reserved none of its concurrency. */
export class AccountSettingsService implements Service {
  readonly #concurrency: number;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  parse({ method, url = '' }: IncomingMessage): Call {
    if (method !== 'GET' || !/^\/2016-08-19\/account-settings\/?$/.test(url)) throw unsupported(`Lambda's ${url}`);
    const operation = 'lambda:GetAccountSettings';
    const AccountLimit = { ConcurrentExecutions: this.#concurrency, UnreservedConcurrentExecutions: this.#concurrency };
    const needs = [{ action: operation, resource: '*' }];
    return { operation, writes: false, needs, perform: async () => jsonReply(200, { AccountLimit }) };
  }

  denial(message: string): Reply {
    return jsonReply(403, { __type: 'AccessDeniedException', message });
  }
}
