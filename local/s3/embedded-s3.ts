import type { IncomingMessage } from 'node:http';
import { type BuildAppOptions, buildApp } from 'fauxqs';
// The package does not export its store, which is one reason why its version is pinned.
import { S3Store } from '../../node_modules/fauxqs/dist/s3/s3Store.js';
import { sendReply } from '../send-reply.ts';
import type { Reply } from '../service.ts';
import type { FolderBucket } from './folder-bucket.ts';
import { byKey, listPage } from './list-page.ts';
import { targetOf } from './s3-request.ts';
import { errorReply } from './xml.ts';

export interface EmbeddedS3 {
  readonly endpoint: string;
  close(): Promise<void>;
}

/** Starts fauxqs on loopback, without buckets but for these folders. */
export async function startEmbeddedS3(folders: ReadonlyMap<string, FolderBucket> = new Map()): Promise<EmbeddedS3> {
  const s3Store = new S3Store();
  for (const name of folders.keys()) s3Store.createBucket(name);

  async function ownReply(request: IncomingMessage): Promise<Reply | undefined> {
    const target = targetOf(request);
    const { bucket, key, query } = target;
    const folder = folders.get(bucket);
    if (!key && query.has('list-type') && s3Store.hasBucket(bucket)) {
      const prefix = query.get('prefix') ?? '';
      const sorted = folder?.objects ?? s3Store.listObjects(bucket, { prefix, maxKeys: Infinity }).objects.sort(byKey);
      return listPage(sorted, target);
    }
    if (!folder || !key) return undefined;
    const reads = request.method === 'GET' || request.method === 'HEAD';
    return reads ? folder.read(request, key) : errorReply(403, 'AccessDenied', 'This bucket is read-only.');
  }

  const app = buildApp({ logger: false, stores: { s3Store } as BuildAppOptions['stores'] });
  app.addHook('onRequest', async (request, response) => {
    const reply = await ownReply(request.raw);
    if (reply) sendReply(response.hijack().raw, reply);
  });
  return { endpoint: await app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), close: () => app.close() };
}
