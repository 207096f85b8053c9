import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { scratchPath } from './scratch.ts';

/** Debian's and Ubuntu's packages of Go libraries install here. */
const SYSTEM_GOPATH = '/usr/share/gocode';

/** Builds a program in `go/` and returns its path, or undefined if Go or a library is missing. It downloads nothing. */
export function buildGo(name: string): string | undefined {
  const GOPATH = [process.env.GOPATH, SYSTEM_GOPATH].filter(Boolean).join(delimiter);
  const binary = scratchPath();
  const { error, status, stderr } = spawnSync('go', ['build', '-o', binary, '.'], {
    cwd: join(import.meta.dirname, '../go', name),
    env: { ...process.env, GOPATH, GO111MODULE: 'off', GOTOOLCHAIN: 'local', CGO_ENABLED: '0' },
    encoding: 'utf8',
  });
  if (status === 0) return binary;
  if (error || stderr.includes('cannot find package')) return undefined;
  throw new Error(`bench/go/${name} does not compile:\n${stderr}`);
}
