import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { buildGo } from '../support/go.ts';
import { scratchPath } from '../support/scratch.ts';
import { type Dataset, NOISE_BYTES, noiseBetween, SyntheticBucket } from './synthetic-bucket.ts';
import { type Server, withServer } from './with-server.ts';

/** Writes the two files that the server reads. The noise runs on past its end, so that each body is one stretch. */
function filesFor(data: Dataset): string[] {
  const [noise, objects] = [scratchPath(), scratchPath()];
  writeFileSync(noise, Buffer.concat([...noiseBetween(0, NOISE_BYTES + 2 * data.meanBytes)]));
  const entries = Array.from(new SyntheticBucket(data).from(), ([key, { start, body, etag, lastModified }]) => [
    `/data/${key}`,
    { start, size: body.length, etag, lastModified: lastModified.toUTCString() },
  ]);
  writeFileSync(objects, JSON.stringify(Object.fromEntries(entries)));
  return [noise, objects];
}

/** Serves the bucket `data` with as little CPU as possible: without TLS, and with the bodies sent by `go/server`. */
export function withCheapServer<T>(data: Dataset, work: (server: Server) => Promise<T>): Promise<T> {
  return withServer({ buckets: { data }, plain: true }, async (fake) => {
    const binary = buildGo('server');
    if (!binary) {
      console.log('Go is not installed, so the fake S3 sends the bodies. It takes several times as much CPU.');
      return work(fake);
    }
    const child = spawn(binary, [fake.AWS_ENDPOINT_URL, ...filesFor(data)], { stdio: ['pipe', 'pipe', 'inherit'] });
    try {
      const [endpoint] = await once(child.stdout, 'data');
      return await work({ ...fake, AWS_ENDPOINT_URL: String(endpoint).trim() });
    } finally {
      child.kill();
    }
  });
}
