import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import { urlToHttpOptions } from 'node:url';
import { errorDocument } from '../fake-s3/xml.ts';
import type { Call, Reply, Service } from '../service.ts';
import { describeRequest, onBucket } from './s3-request.ts';

/** Passes requests on to an S3 server untouched, Host header included, so that their signatures still hold. */
export class S3Service implements Service {
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #server: https.RequestOptions;

  constructor(endpoint: string) {
    const { protocol, hostname, port } = urlToHttpOptions(new URL(endpoint));
    this.#transport = protocol === 'https:' ? https : http;
    // Given a timeout, the agent also heeds the server's shorter one, and reuses no socket that is about to close.
    this.#agent = new this.#transport.Agent({ keepAlive: true, maxFreeSockets: 1024, timeout: 30_000 });
    this.#server = { hostname, port, agent: this.#agent, servername: !hostname || isIP(hostname) ? '' : hostname };
  }

  parse(request: IncomingMessage, body: Buffer): Call {
    const call = describeRequest(request, body);
    return {
      ...call,
      perform: async ({ role }) => {
        const response = await this.#forward(request, body);
        // S3 tells that a key is missing only to those who may list the bucket.
        const missing = response.statusCode === 404 && call.key !== undefined && !call.writes;
        const refusal = missing && role.refusal(onBucket('s3:ListBucket', call.bucket));
        if (!refusal) return { status: response.statusCode ?? 502, headers: response.rawHeaders, body: response };
        response.resume();
        return this.denial(refusal);
      },
    };
  }

  denial(message: string): Reply {
    return errorDocument(403, 'AccessDenied', message);
  }

  close(): void {
    this.#agent.destroy();
  }

  #forward({ method, url, rawHeaders }: IncomingMessage, body: Buffer): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      this.#transport
        .request({ ...this.#server, method, path: url, headers: rawHeaders }, resolve)
        .on('error', reject)
        .end(body.length > 0 ? body : undefined);
    });
  }
}
