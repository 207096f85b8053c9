import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ListBucketsCommand } from '@aws-sdk/client-s3';
import { ACCOUNT_ID } from '../../../local/account.ts';
import { listenOnLoopback } from '../../../local/support/listen.ts';
import { clientOf, credentials } from '../support/client.ts';
import { freePorts, startProgram } from '../support/program.ts';
import type { Functions } from './functions.ts';

const INVOKE = /^\/2015-03-31\/functions\/([^/]+)\/invocations/;

export interface Moto {
  readonly endpoint: string;
  /** These answer the state machine's calls to Lambda. */
  functions?: Functions;
  stop(): Promise<void>;
}

export async function startMoto(): Promise<Moto> {
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;

  // moto's interpreter sends all its calls to MOTO_PORT. This server answers those to Lambda, and hands back the rest.
  const relay = createServer((incoming, response) => {
    const arn = incoming.url.match(INVOKE)?.[1];
    if (arn) return invoke(moto.functions, decodeURIComponent(arn), incoming, response);
    const { method, url: path, headers } = incoming;
    const onward = request({ host: '127.0.0.1', port, method, path, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    incoming.pipe(onward.on('error', () => response.destroy()));
  }).unref();

  const stopMoto = await startProgram('moto-python', {
    installer: 'test/stores/moto/install.sh',
    args: [join(import.meta.dirname, 'serve.py'), String(port)],
    env: {
      MOTO_PORT: String(await listenOnLoopback(relay)),
      MOTO_ACCOUNT_ID: ACCOUNT_ID,
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    check: () => clientOf(endpoint).send(new ListBucketsCommand()),
  });
  const moto: Moto = {
    endpoint,
    async stop() {
      await stopMoto();
      relay.close();
    },
  };
  return moto;
}

async function invoke(functions: Functions, arn: string, incoming: IncomingMessage, response: ServerResponse) {
  const outcome = await functions.invoke(arn, await text(incoming));
  if (outcome.kind === 'result') return response.end(outcome.payload);
  const { errorType, errorMessage, trace } = outcome;
  response.setHeader('x-amz-function-error', 'Unhandled').end(JSON.stringify({ errorType, errorMessage, trace }));
}
