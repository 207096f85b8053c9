import type { ClientRequest } from 'node:http';
import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import { failureOf, sdkFailureOf } from '../failure.ts';
import { replyHeadOf } from '../reply-head.ts';
import type { Exchange, ReplyHandler, Transport, WireRequest } from '../transport.ts';
import { type AnyCommand, commandFor } from './commands.ts';

interface RawReply {
  statusCode: number;
  headers: Record<string, string>;
  body: Readable & { readonly req?: ClientRequest };
}

/**
 * Lets the SDK address, sign and send a request. The reply is taken unparsed, so that both transports read it alike.
 */
export class SdkTransport implements Transport {
  readonly #bucket: string;
  readonly #client: () => S3Client;

  constructor(bucket: string, client: () => S3Client) {
    this.#bucket = bucket;
    this.#client = client;
  }

  start(request: WireRequest, handler: ReplyHandler): Exchange {
    const controller = new AbortController();
    const { signal } = controller;
    this.#relay(request, handler, signal).then(
      () => signal.aborted || handler.onEnd(),
      (error: unknown) =>
        signal.aborted || handler.onFailure(sdkFailureOf(error) ?? { ...failureOf(error), kind: 'fatal' }),
    );
    return { connected: true, cancel: () => controller.abort() };
  }

  async #relay(request: WireRequest, handler: ReplyHandler, signal: AbortSignal): Promise<void> {
    const { statusCode, headers, body } = await sendForRawReply(
      this.#client(),
      commandFor(this.#bucket, request),
      signal,
    );
    if (!signal.aborted) handler.onHead(replyHeadOf(statusCode, headers));
    for await (const chunk of body) {
      if (signal.aborted) return;
      handler.onBody(chunk);
    }
    // If the server answered before the request's body had gone, the connection is of no further use.
    if (body.req?.writableEnded === false) body.req.destroy();
  }
}

async function sendForRawReply(client: S3Client, command: AnyCommand, abortSignal: AbortSignal): Promise<RawReply> {
  let raw: RawReply | undefined;
  command.middlewareStack.add(
    (next) => async (args) => {
      const result = await next(args);
      const reply = result.response as RawReply;
      raw = { ...reply };
      // The SDK takes an empty reply to a copy for an error.
      Object.assign(reply, { statusCode: 200, headers: {}, body: Readable.from([Buffer.from('<Result></Result>')]) });
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );
  await client.send(command, { abortSignal });
  if (!raw) throw new Error("the client's middleware answered without sending the request");
  return raw;
}
