import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { say, warn } from '../../lib/cli/output/messages.ts';
import { type CommandContext, ExitCode } from '../../lib/cli/run-command.ts';
import { countFailures, MANIFEST_PATH, type Manifest, type ScanFile } from '../../lib/scan/format/manifest.ts';
import { sum } from '../../lib/support/collections.ts';
import { codeOf, UsageError } from '../../lib/support/errors.ts';
import { countOf, formatBytes } from '../../lib/support/format.ts';
import { DUPLICATES_CSV, REPORT_HTML } from '../../lib/workflow/stack-contract.ts';
import { FolderBucket } from '../fake-s3/folder-bucket.ts';
import { serveBuckets } from '../fake-s3/server.ts';
import { startPostgres } from '../postgres.ts';
import { printDuplicates } from './print-duplicates.ts';
import { type FinishedScan, runScan } from './run-scan.ts';

const ROOT = join(import.meta.dirname, '../..');
const CLI = join(ROOT, 'dist/bucketsum.js');
/** This folder has many duplicates, because its packages repeat their licence and much of their generated code. */
const DEFAULT_FOLDER = join(ROOT, 'node_modules/@aws-sdk');
/** npm runs scripts in the project's root, but paths are meant from where it was called. */
const CALLED_FROM = process.env.INIT_CWD ?? process.cwd();
const BUCKET = 'files';
const NAMED_OMISSIONS = 5;

interface FolderJob {
  readonly folder?: string;
  readonly out?: string;
  readonly scanId: string;
  readonly chaosSeed?: number;
  /** By default a temporary PostgreSQL is loaded. */
  readonly databaseUrl?: string;
}

function shown(path: string): string {
  const near = relative(CALLED_FROM, path) || '.';
  return near.startsWith('..') ? path : near;
}

const shellWord = (text: string): string => (/^[\w./@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

async function bucketOf(folder: string, signal: AbortSignal): Promise<FolderBucket> {
  const bucket = await FolderBucket.of(folder, signal).catch((error) => {
    throw codeOf(error) ? new UsageError(`Cannot read the folder ${folder} (${codeOf(error)}). Name another.`) : error;
  });
  const { entries, leftOut } = bucket;
  for (const { path, reason } of leftOut.slice(0, NAMED_OMISSIONS)) warn(`Left out ${path}: ${reason}.`);
  if (leftOut.length > NAMED_OMISSIONS) warn(`Left out ${countOf(leftOut.length - NAMED_OMISSIONS, 'other path')}.`);
  const size = formatBytes(sum(entries, ([, { body }]) => body.length));
  say(`Serving ${shown(folder)} as s3://${BUCKET}: ${countOf(entries.length, 'file')}, ${size}.`);
  return bucket;
}

/** The manifest goes last, so that a copy that was cut short is not taken for a scan. */
async function keep(scan: FinishedScan, out: string): Promise<Manifest> {
  const manifest: Manifest & { files: ScanFile[] } = JSON.parse(Buffer.from(await scan.read(MANIFEST_PATH)).toString());
  for (const path of [...manifest.files.map((file) => file.path), MANIFEST_PATH]) {
    await mkdir(dirname(join(out, path)), { recursive: true });
    await writeFile(join(out, path), await scan.read(path));
  }
  for (const name of [DUPLICATES_CSV, REPORT_HTML]) await writeFile(join(out, name), await scan.reports.read(name));
  return manifest;
}

async function scanInto(out: string, bucket: FolderBucket, job: FolderJob, signal: AbortSignal): Promise<Manifest> {
  const s3 = await serveBuckets(new Map([[BUCKET, bucket]]));
  try {
    return await runScan({ ...job, s3, bucket: BUCKET }, signal, (scan) => keep(scan, out));
  } finally {
    await s3.close();
  }
}

async function withDatabase<T>(given: string | undefined, use: (url: string) => Promise<T>): Promise<T> {
  if (given) return use(given);
  say('Starting PostgreSQL.');
  const postgres = await startPostgres();
  try {
    return await use(postgres.url);
  } finally {
    await postgres.stop();
  }
}

/** Scans a folder on local services, whatever the AWS configuration says. */
export async function scanFolder(job: FolderJob, context: CommandContext): Promise<ExitCode> {
  const folder = resolve(CALLED_FROM, job.folder ?? DEFAULT_FOLDER);
  const out = resolve(CALLED_FROM, job.out ?? join(ROOT, 'out', job.scanId));
  if (existsSync(out)) throw new UsageError(`${shown(out)} exists already. Remove it, or name another with --out.`);
  for (const name of Object.keys(process.env)) if (/^(AWS_|PG)/.test(name)) delete process.env[name];

  const bucket = await bucketOf(folder, context.signal);
  const manifest = await withDatabase(job.databaseUrl, async (databaseUrl) => {
    const kept = await scanInto(out, bucket, { ...job, databaseUrl }, context.signal);
    context.whenInterrupted(() => `The scan is in ${shown(out)}.`);
    await printDuplicates(databaseUrl, BUCKET, context);
    return kept;
  });
  say(`The scan is kept in ${shown(out)}. For its digests, as sha256sum prints them:`);
  say(`  node ${shellWord(shown(CLI))} export ${shellWord(shown(out))} --format sha256sum`);
  say(`Open the report in a browser: ${join(out, REPORT_HTML)}`);
  say('');
  say('Next steps:');
  say('  Scan a folder of your own:   npm start -- ~/Pictures');
  say(`  Scan a bucket from here:     node ${shellWord(shown(CLI))} hash s3://BUCKET --out scan`);
  say(`  Deploy the stack to AWS:     see ${shown(join(ROOT, 'docs', 'deploying.md'))}`);
  return countFailures(manifest) > 0 ? ExitCode.partial : ExitCode.done;
}
