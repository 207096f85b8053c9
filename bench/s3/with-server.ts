import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchPath } from '../support/scratch.ts';
import type { NetworkSettings } from './network.ts';
import type { Dataset } from './synthetic-bucket.ts';

/** The one bucket that takes writes. */
export const RESULTS_BUCKET = 'results';

export interface ServerSettings extends NetworkSettings {
  /** Only the objects of a `stored` dataset can be copied. They are kept in memory. */
  readonly buckets: Readonly<Record<string, Dataset | { readonly scan: string } | { readonly stored: Dataset }>>;
  /** HTTP without TLS. */
  readonly plain?: boolean;
}

/** The environment in which a Node.js process talks to the server. */
export type Server = Readonly<Record<'AWS_ENDPOINT_URL' | 'NODE_EXTRA_CA_CERTS', string>>;

/** Runs an S3 server on loopback in a process of its own, so that its CPU time counts for no client. */
export async function withServer<T>(settings: ServerSettings, work: (server: Server) => Promise<T>): Promise<T> {
  const child = fork(join(import.meta.dirname, 'server.ts'), [JSON.stringify(settings)]);
  try {
    const [{ endpoint, cert }] = await once(child, 'message');
    const certificateFile = scratchPath();
    writeFileSync(certificateFile, cert);
    return await work({ AWS_ENDPOINT_URL: endpoint, NODE_EXTRA_CA_CERTS: certificateFile });
  } finally {
    child.kill();
  }
}
