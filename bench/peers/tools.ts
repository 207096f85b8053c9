// Finds the peers. Each is looked for once, and only if a workload needs it.
import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';
import type { Server } from '../s3/with-server.ts';
import { buildGo } from '../support/go.ts';

const found = new Map<string, string | undefined>();

function lookFor(name: string, find: () => string | undefined, advice = 'it is not on the PATH'): string | undefined {
  if (!found.has(name) && !found.set(name, find()).get(name)) console.log(`Skipped ${name}: ${advice}.`);
  return found.get(name);
}

const VERSION_ARGUMENT = { s5cmd: 'version', rclone: 'version', duckdb: '--version', psql: '--version' };

/** Returns `value` if the program is installed. */
export function ifInstalled<T>(program: keyof typeof VERSION_ARGUMENT, value: T): T | undefined {
  const version = lookFor(program, () => {
    const line = spawnSync(program, [VERSION_ARGUMENT[program]], { encoding: 'utf8' }).stdout?.split('\n')[0];
    if (line) console.log(`${program}: ${line}`);
    return line;
  });
  return version ? value : undefined;
}

/** Returns the path of the Go baseline, if it can be built. */
export function goBaseline(): string | undefined {
  const packages = 'golang-go, golang-github-aws-aws-sdk-go-v2-dev and golang-github-minio-sha256-simd-dev';
  return lookFor('the Go baseline', () => buildGo('baseline'), `it needs Debian's or Ubuntu's ${packages}`);
}

export function s5cmd({ AWS_ENDPOINT_URL }: Server, ...args: string[]): string[] {
  return ['s5cmd', '--endpoint-url', AWS_ENDPOINT_URL, ...args];
}

/** These flags spare rclone the requests that bucketsum does not make either. */
export function rclone({ AWS_ENDPOINT_URL, NODE_EXTRA_CA_CERTS }: Server, ...args: string[]): string[] {
  return [
    ...['rclone', ...args, '--config', devNull, '--ca-cert', NODE_EXTRA_CA_CERTS, '--s3-endpoint', AWS_ENDPOINT_URL],
    ...['--s3-provider', 'Other', '--s3-env-auth', '--s3-list-version', '2', '--checkers', '64', '--transfers', '64'],
    ...['--fast-list', '--use-server-modtime', '--s3-no-check-bucket', '--s3-no-head'],
  ];
}
