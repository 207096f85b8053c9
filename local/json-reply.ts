import type { Reply } from './service.ts';

export function jsonReply(status: number, body: object): Reply {
  return { status, headers: { 'content-type': 'application/x-amz-json-1.0' }, body: JSON.stringify(body) };
}
