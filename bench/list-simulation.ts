// Runs the lister against simulated buckets and counts rounds of latency and requests.
// Usage: node bench/list-simulation.ts [LAYOUT...]
import { listSpans } from '../lib/listing/lister.ts';
import { keysOf, LAYOUTS } from './key-layouts.ts';
import { SimulatedStore } from './simulated-store.ts';

const KEYS = 1_000_000;
const PAGE_SIZE = 1000;
const WORKERS = 64;

const wanted = process.argv.slice(2);
console.log('| Layout | Rounds | Gain over paging | Requests a page |\n|---|---|---|---|');
for (const [name, layout] of Object.entries(LAYOUTS)) {
  if (wanted.length > 0 && !wanted.includes(name)) continue;
  const keys = keysOf(layout, KEYS);
  const store = new SimulatedStore(keys);
  const source = listSpans(store, { bucket: name, concurrency: WORKERS, pageSize: PAGE_SIZE });
  let count = 0;
  for await (const span of source([{ prefix: '', after: '' }])) count += span.objects.length;
  if (count !== keys.length) throw new Error(`${name}: listed ${count} of ${keys.length} keys`);

  const pages = Math.ceil(count / PAGE_SIZE);
  const { rounds, requests } = store;
  console.log(
    `| ${name} | ${rounds.toFixed(1)} | ${(pages / rounds).toFixed(0)}x | ${(requests / pages).toFixed(2)} |`,
  );
}
