// npm run bench [-- SCENARIO [WORKLOAD...]]. docs/performance.md describes the scenarios.
import '../test/helpers/offline.ts';
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { basename, join } from 'node:path';
import { countOf } from '../lib/support/format.ts';

// Programs are measured as users run them, without the tests' cache.
delete process.env.NODE_COMPILE_CACHE;
// Exiting removes the scratch files.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const scenarios = readdirSync(join(import.meta.dirname, 'scenarios')).map((file) => basename(file, '.ts'));
const [name = 'peers', ...workloads] = process.argv.slice(2);
if (!scenarios.includes(name)) {
  console.error(`There is no scenario ${name}. Choose from: ${scenarios.join(', ')}.`);
  process.exit(2);
}

const hardware = `${cpus()[0]?.model}, ${countOf(availableParallelism(), 'core')}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${name} on ${hardware}, ${process.platform} ${process.arch}, Node.js ${process.versions.node}`);
const scenario: { run(workloads: readonly string[]): Promise<void> } = await import(`./scenarios/${name}.ts`);
await scenario.run(workloads);
