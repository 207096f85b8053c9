// Interleaves listers, hashers and reconcile request by request, and kills them at any write.
// SCHEDULES=10000 runs more schedules, and SCHEDULE=N replays one.
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { seededRandom } from '../../bench/key-layouts.ts';
import { readCompleteScan } from '../../lib/scan/open-scan.ts';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { finishStep } from '../../lib/workflow/steps/finish.ts';
import { listStep } from '../../lib/workflow/steps/list.ts';
import { planStep } from '../../lib/workflow/steps/plan.ts';
import { reconcileStep } from '../../lib/workflow/steps/reconcile.ts';
import { isRetried, Scheduler } from './simulation/scheduler.ts';
import { SimulatedAws } from './simulation/simulated-aws.ts';

const SETTINGS = { buckets: ['data'], listers: 1 };
const MAX_EXECUTIONS = 20;

/** Plays the state machine. Now and then it runs a step twice at once, or is stopped. */
async function execute(scheduler, aws, input, name) {
  const once = (step) => scheduler.spawn((invocation) => step(aws.workflowFor(invocation)));
  const invoke = async (step) => {
    if (scheduler.chance(0.1)) once(step).catch((error) => isExpected(error) || aws.crashes.push(error));
    return once(step).catch((error) => (isRetried(error) ? invoke(step) : Promise.reject(error)));
  };
  const event = { input, executionArn: name, startTime: new Date().toISOString() };
  let state = await invoke((workflow) => planStep(workflow, SETTINGS, event));
  const shards = state.complete ? [] : JSON.parse(aws.files.get(state.shardsKey));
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
  while (!state.manifest) {
    const before = state;
    state = await invoke((workflow) => finishStep(workflow, before));
  }
  return true;
}

function isExpected(error) {
  return isRetried(error) || /never finished/.test(error.message);
}

async function executeUntilComplete(scheduler, aws, input, user) {
  for (let count = 0; count < MAX_EXECUTIONS; count++) {
    try {
      if (await execute(scheduler, aws, input, `${user}-${count}`)) return;
    } catch (error) {
      if (!isExpected(error)) return aws.crashes.push(error);
    }
    await scheduler.sleep(scheduler.below(400));
  }
}

/** Overwrites, adds and deletes keys while the scan runs. */
async function changeBucket(scheduler, aws, touched) {
  for (let changes = scheduler.below(12); changes > 0; changes--) {
    await scheduler.sleep(scheduler.below(8));
    const key = randomKey(scheduler);
    const removes = scheduler.chance(0.3);
    if (removes || !aws.objects.has(key)) touched.add(key);
    if (removes) aws.objects.delete(key);
    else aws.put(key, scheduler.below(20));
  }
}

const randomKey = (scheduler) => `${'ab'[scheduler.below(2)]}/${scheduler.below(12)}`;

async function checkScan(aws, addedOrDeleted) {
  const results = aws.storeAt('scans/scan/');
  const scan = await readCompleteScan(results);
  assert.ok(scan, 'the scan never completed');
  const hashed = (await Array.fromAsync(scan.hashedRows())).flat();
  const unhashed = (await Array.fromAsync(scan.unhashedRows())).flat();
  const keys = [...hashed, ...unhashed].map(({ key }) => key);

  assert.equal(new Set(keys).size, keys.length, 'a key has two rows');
  assert.equal(scan.manifest.objects, keys.length);
  const lasting = (all) => all.filter((key) => !addedOrDeleted.has(key)).sort();
  assert.deepEqual(lasting(keys), lasting([...aws.objects.keys()]));
  for (const { key, etag, size, sha256 } of hashed) {
    const version = aws.versions.get(etag);
    assert.deepEqual([key, size, sha256], [version.key, version.size, sha256Hex(version.body)]);
  }
  for (const { reason, detail } of unhashed) assert.ok(reason !== 'error' || detail === 'SlowDown', detail);
  const stored = (await Array.fromAsync(results.list(''))).filter((path) => path !== 'manifest.json');
  assert.deepEqual(stored, (await Array.fromAsync(scan.files(), ({ path }) => path)).sort());
}

async function simulate(seed) {
  const scheduler = new Scheduler(seededRandom(seed));
  Date.now = () => scheduler.now;
  const sometimes = (chance) => (scheduler.chance(0.7) ? chance : 0);
  scheduler.faultRates = { killAtWrite: sometimes(0.12), pause: sometimes(0.02), freeze: sometimes(0.005) };
  const aws = new SimulatedAws(scheduler);
  aws.pageBatches = scheduler.chance(0.5) ? 1 + scheduler.below(3) : 1000;
  aws.faultRates = { lostMessage: sometimes(0.1), repeatedMessage: sometimes(0.5), passingError: sometimes(0.05) };
  for (let count = scheduler.below(20); count > 0; count--) aws.put(randomKey(scheduler), scheduler.below(20));
  const prefixes = scheduler.chance(0.5) ? ['a/', 'b/'] : undefined;
  const input = { bucket: 'data', scanId: 'scan', prefixes, onlyCandidates: scheduler.chance(0.15) };
  const addedOrDeleted = new Set();

  void changeBucket(scheduler, aws, addedOrDeleted);
  void executeUntilComplete(scheduler, aws, input, 'first');
  if (scheduler.chance(0.2)) void executeUntilComplete(scheduler, aws, input, 'second');
  await scheduler.run(200_000);

  if (aws.crashes.length > 0) throw aws.crashes[0];
  await checkScan(aws, addedOrDeleted);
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
  // A single replayed schedule may have no kills. A full run that had none would prove nothing about crashes.
  if (!SCHEDULE) assert.ok(kills >= seeds.length, `only ${kills} kills in ${seeds.length} schedules`);
  t.diagnostic(`${seeds.length} schedules, ${kills} kills`);
});
