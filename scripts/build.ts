// Bundles the CLI, the library, the construct and each Lambda handler into dist/.
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, build } from 'esbuild';
import { noticesFor } from './notices.ts';

interface OutputFile {
  readonly path: string;
  readonly text: string;
}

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
  const { dependencies } = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'));
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: {
      bucketsum: 'bin/bucketsum.ts',
      index: 'lib/index.ts',
      'hash-thread': 'lib/scan/threads/hash-thread.ts',
    },
    outdir: dist,
    target: 'node20',
    // zod is bundled, as loading its many files would add a tenth of a second to every command that opens a scan.
    external: Object.keys(dependencies),
    splitting: true,
    metafile: true,
  });
  const notices = await noticesFor(root, Object.keys(metafile.inputs));
  return [...outputFiles, { path: join(dist, 'NOTICES.txt'), text: notices }];
}

/** CommonJS, as most CDK apps and their Jest tests are. An ES module can import it too. */
async function bundleConstruct(): Promise<OutputFile[]> {
  const { outputFiles } = await build({
    ...common,
    entryPoints: ['lib/cdk.ts'],
    outfile: join(dist, 'cdk.cjs'),
    format: 'cjs',
    target: 'node20',
    packages: 'external',
    define: { 'import.meta.dirname': '__dirname' },
  });
  return outputFiles;
}

async function bundleHandlers(): Promise<OutputFile[]> {
  const handlers = (await readdir(join(root, 'lambda'))).filter((name) => name.endsWith('.ts'));
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: handlers.map((name) => ({ in: `lambda/${name}`, out: `${basename(name, '.ts')}/index` })),
    outdir: join(dist, 'lambda'),
    outExtension: { '.js': '.mjs' },
    target: 'node24',
    metafile: true,
    mainFields: ['module', 'main'],
    minifyWhitespace: true,
    minifySyntax: true,
    // Some bundled packages are CommonJS and require Node's own modules.
    banner: {
      js: "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);",
    },
  });
  const notices = await noticesFor(root, Object.keys(metafile.inputs));
  return [...outputFiles, { path: join(dist, 'lambda', 'NOTICES.txt'), text: notices }];
}

/** Replaces a file in one step, so that a program that is starting never reads half of it. */
async function install({ path, text }: OutputFile): Promise<void> {
  const current = await readFile(path, 'utf8').catch(() => undefined);
  if (current === text) return;
  const temporary = `${path}.${process.pid}.tmp`;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(temporary, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  await rename(temporary, path);
}

async function removeOthers(kept: OutputFile[]): Promise<void> {
  const paths = new Set(kept.map(({ path }) => path));
  for (const name of await readdir(dist, { recursive: true })) {
    if (/\.[cm]?js$/.test(name) && !paths.has(join(dist, name))) await rm(join(dist, name), { force: true });
  }
}

const files = (await Promise.all([bundlePackage(), bundleConstruct(), bundleHandlers()])).flat();
await Promise.all(files.map(install));
await removeOthers(files);
