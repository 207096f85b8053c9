import type { ServerResponse } from 'node:http';
import type { Reply } from './service.ts';

export function discardReply({ body }: Reply): void {
  if (typeof body !== 'string') body.destroy();
}

/** A body that breaks off also breaks the connection. `pipeline` does the same, at several times the cost. */
export function sendReply(response: ServerResponse, reply: Reply): void {
  const { status, headers, body } = reply;
  if (response.destroyed) {
    discardReply(reply);
  } else if (typeof body === 'string') {
    response.writeHead(status, headers).end(body);
  } else {
    response.writeHead(status, headers).on('close', () => body.destroy());
    body.on('error', () => response.destroy()).pipe(response);
  }
}
