// Listers, hashers and reconcile, interleaved request by request and killed at any write.
// SCHEDULES=10000 runs more of them, and SCHEDULE=N replays one.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { seededRandom } from '../../bench/key-layouts.ts';
import { readManifest } from '../../lib/scan/format/read-manifest.ts';
import { Scan } from '../../lib/scan/open-scan.ts';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { finishStep } from '../../lib/workflow/finish-step.ts';
import { listStep } from '../../lib/workflow/list-step.ts';
import { planStep } from '../../lib/workflow/plan-step.ts';
import { reconcileStep } from '../../lib/workflow/reconcile-step.ts';
import { isRetried, Scheduler } from './simulation/scheduler.ts';
import { World } from './simulation/world.ts';

const SETTINGS = { buckets: ['data'], shards: 2, describeExecution: async () => ({ status: 'SUCCEEDED' }) };
const MAX_EXECUTIONS = 20;

/** The state machine, which now and then runs a step twice at once, and may be stopped. */
async function execute(scheduler, world, input, name) {
  const once = (step) => scheduler.spawn((actor) => step(world.workflowFor(actor)));
  const invoke = async (step) => {
    if (scheduler.chance(0.1)) once(step).catch((error) => isExpected(error) || world.crashes.push(error));
    return once(step).catch((error) => (isRetried(error) ? invoke(step) : Promise.reject(error)));
  };
  const event = { input, executionArn: name, startTime: new Date().toISOString() };
  let state = await invoke((workflow) => planStep(workflow, SETTINGS, event));
  const shards = state.complete ? [] : JSON.parse(world.files.get(state.shardsKey));
  await Promise.all(
    shards.map(async (shard) => {
      while (!(await invoke((workflow) => listStep(workflow, { ...state, ...shard }, 60))).done);
    }),
  );
  while (!state.complete && !state.done) {
    if (scheduler.chance(0.01)) return false;
    const before = state;
    state = await invoke((workflow) => reconcileStep(workflow, before));
    await scheduler.sleep(state.waitSeconds * 10);
  }
  await invoke((workflow) => finishStep(workflow, state));
  return true;
}

function isExpected(error) {
  return isRetried(error) || /never finished/.test(error.message);
}

async function executeUntilComplete(scheduler, world, input, user) {
  for (let count = 0; count < MAX_EXECUTIONS; count++) {
    try {
      if (await execute(scheduler, world, input, `${user}-${count}`)) return;
    } catch (error) {
      if (!isExpected(error)) return world.crashes.push(error);
    }
    await scheduler.sleep(scheduler.below(400));
  }
}

/** Overwrites, adds and deletes keys while the scan runs. */
async function meddle(scheduler, world, touched) {
  for (let changes = scheduler.below(12); changes > 0; changes--) {
    await scheduler.sleep(scheduler.below(8));
    const key = randomKey(scheduler);
    const removes = scheduler.chance(0.3);
    if (removes || !world.objects.has(key)) touched.add(key);
    if (removes) world.objects.delete(key);
    else world.put(key, scheduler.below(20));
  }
}

const randomKey = (scheduler) => `${'ab'[scheduler.below(2)]}/${scheduler.below(12)}`;

async function checkScan(world, comingAndGoing) {
  const results = world.storeAt('scans/scan/');
  const manifest = await readManifest(results);
  assert.ok(manifest, 'the scan never completed');
  const scan = new Scan(results, manifest);
  const hashed = (await Array.fromAsync(scan.hashedRows())).flat();
  const unhashed = (await Array.fromAsync(scan.unhashedRows())).flat();
  const keys = [...hashed, ...unhashed].map(({ key }) => key);

  assert.equal(new Set(keys).size, keys.length, 'a key has two rows');
  assert.equal(manifest.objects, keys.length);
  const lasting = (all) => all.filter((key) => !comingAndGoing.has(key)).sort();
  assert.deepEqual(lasting(keys), lasting([...world.objects.keys()]));
  for (const { key, etag, size, sha256 } of hashed) {
    const version = world.versions.get(etag);
    assert.deepEqual([key, size, sha256], [version.key, version.size, sha256Hex(version.body)]);
  }
  for (const { reason, detail } of unhashed) assert.ok(reason !== 'error' || detail === 'SlowDown', detail);
  const stored = (await Array.fromAsync(results.list(''))).filter((path) => path !== 'manifest.json');
  assert.deepEqual(stored, manifest.files.map(({ path }) => path).sort());
}

async function simulate(seed) {
  const scheduler = new Scheduler(seededRandom(seed));
  Date.now = () => scheduler.now;
  const sometimes = (chance) => (scheduler.chance(0.7) ? chance : 0);
  scheduler.hazards = { killAtWrite: sometimes(0.12), pause: sometimes(0.02), freeze: sometimes(0.005) };
  const world = new World(scheduler);
  world.hazards = { lostMessage: sometimes(0.1), repeatedMessage: sometimes(0.5), passingError: sometimes(0.05) };
  for (let count = scheduler.below(20); count > 0; count--) world.put(randomKey(scheduler), scheduler.below(20));
  const prefixes = scheduler.chance(0.5) ? ['a/', 'b/'] : undefined;
  const input = { bucket: 'data', scanId: 'scan', prefixes, onlyCandidates: scheduler.chance(0.15) };
  const comingAndGoing = new Set();

  void meddle(scheduler, world, comingAndGoing);
  void executeUntilComplete(scheduler, world, input, 'first');
  if (scheduler.chance(0.2)) void executeUntilComplete(scheduler, world, input, 'rival');
  await scheduler.run(200_000);

  if (world.crashes.length > 0) throw world.crashes[0];
  await checkScan(world, comingAndGoing);
  return scheduler.kills;
}

// Compiling in the background would finish at a moment that no seed decides.
WebAssembly.compile = async (bytes) => new WebAssembly.Module(bytes);
WebAssembly.instantiate = async (module, imports) => new WebAssembly.Instance(module, imports);

it('gives every object exactly one right row, under any schedule', async (t) => {
  const { SCHEDULE, SCHEDULES = 300 } = process.env;
  const seeds = SCHEDULE ? [Number(SCHEDULE)] : Array.from({ length: Number(SCHEDULES) }, (_, seed) => seed);
  let kills = 0;
  for (const seed of seeds) {
    kills += await simulate(seed).catch((cause) => Promise.reject(new Error(`SCHEDULE=${seed} fails`, { cause })));
  }
  t.diagnostic(`${seeds.length} schedules, ${kills} kills`);
});
