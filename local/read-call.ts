import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { Call, Service, Services } from './service.ts';
import { unsupported } from './template/resources.ts';

const NO_BODY = Buffer.alloc(0);

/** Has the service that a request is signed for make sense of it. */
export async function readCall(
  services: Services,
  request: IncomingMessage,
): Promise<{ service: Service; call: Call }> {
  const name = /\/([^/]+)\/aws4_request/.exec(request.headers.authorization ?? '')?.[1];
  const service = services[name ?? ''];
  if (!service) throw unsupported(name ? `the service ${name}` : 'unsigned requests');
  const hasBody = request.method !== 'GET' && request.method !== 'HEAD';
  return { service, call: service.parse(request, hasBody ? await buffer(request) : NO_BODY) };
}
