// Bundles the CLI and each Lambda handler into dist/.
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, build, type OutputFile } from 'esbuild';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  format: 'esm',
  write: false,
} satisfies BuildOptions;

async function bundlePackage(): Promise<OutputFile[]> {
  const { outputFiles } = await build({
    ...common,
    entryPoints: {
      bucketsum: 'bin/bucketsum.ts',
      index: 'lib/index.ts',
      'hash-thread': 'lib/scan/in-process/hash-thread.ts',
    },
    outdir: dist,
    target: 'node20',
    packages: 'external',
    splitting: true,
  });
  return outputFiles;
}

async function bundleHandlers(): Promise<OutputFile[]> {
  const handlers = (await readdir(join(root, 'lambda'))).filter((name) => name.endsWith('.ts'));
  const { outputFiles } = await build({
    ...common,
    entryPoints: handlers.map((name) => ({ in: `lambda/${name}`, out: `${basename(name, '.ts')}/index` })),
    outdir: join(dist, 'lambda'),
    outExtension: { '.js': '.mjs' },
    target: 'node24',
    mainFields: ['module', 'main'],
    minifyWhitespace: true,
    minifySyntax: true,
    // Some bundled packages are CommonJS and require Node's own modules.
    banner: {
      js: "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);",
    },
  });
  return outputFiles;
}

/** Replaces a file in one step, so that a program that is starting never reads half of it. */
async function install({ path, contents, text }: OutputFile): Promise<void> {
  const current = await readFile(path).catch(() => undefined);
  if (current?.equals(contents)) return;
  const temporary = `${path}.${process.pid}.tmp`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(temporary, contents, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  await rename(temporary, path);
}

async function removeOthers(kept: OutputFile[]): Promise<void> {
  const paths = new Set(kept.map(({ path }) => path));
  for (const name of await readdir(dist, { recursive: true })) {
    if (/\.m?js$/.test(name) && !paths.has(join(dist, name))) await rm(join(dist, name), { force: true });
  }
}

const files = (await Promise.all([bundlePackage(), bundleHandlers()])).flat();
await Promise.all(files.map(install));
await removeOthers(files);
