// The working files of a scan that has been listed, made up as they are read, so that a million batches take no room.
import type { BatchRef } from '../lib/scan/engine/batch.ts';
import type { Checkpoint } from '../lib/scan/engine/checkpoints.ts';
import type { Receipt } from '../lib/scan/engine/receipts.ts';
import type { Plan } from '../lib/scan/steps/plan.ts';
import type { FileStore } from '../lib/scan/store/file-store.ts';
import { jsonBytes } from '../lib/scan/store/working-files.ts';
import { sha256Hex } from '../lib/support/sha256.ts';
import { isSentByLister } from '../lib/workflow/batch-messages.ts';
import { type FinishState, finishStep, type ScanSummary } from '../lib/workflow/steps/finish.ts';
import { type ReconcileState, reconcileStep } from '../lib/workflow/steps/reconcile.ts';
import type { ScanState, Workflow } from '../lib/workflow/workflow.ts';

const SHARDS = 20;
const PER_CHECKPOINT = 10;
/** One position in the checkpoints of all shards holds this many batches. */
const PER_POSITION = SHARDS * PER_CHECKPOINT;
export const OBJECTS_A_BATCH = 1000;
const KEYS_A_LISTING = 1000;

const padded = (number: number, digits: number): string => String(number).padStart(digits, '0');
const prefixOf = (shard: number): string => `documents/${padded(shard, 2)}/`;
const keyOf = (shard: number, index: number): string => `${prefixOf(shard)}${padded(index, 12)}-scanned-original.pdf`;
const idOf = (batch: number): string => `${padded(Math.floor(batch / PER_POSITION), 8)}-${padded(batch, 24)}`;
const numberIn = (id: string): number => Number(/-(\d{24})/.exec(id)?.[1]);

const PLAN: Plan = {
  workVersion: 1,
  request: { bucket: 'data', prefixes: Array.from({ length: SHARDS }, (_, shard) => prefixOf(shard)) },
  startedAt: '2026-12-01T02:00:00.000Z',
  runId: 'run',
  shards: Array.from({ length: SHARDS }, (_, shard) => [{ prefix: prefixOf(shard), after: '' }]),
};

/** What one invocation did. A listing counts a request for each page. */
export interface Call {
  readonly step: 'reconcile' | 'finish';
  requests: number;
  bytes: number;
  cpuSeconds: number;
}

/** A scan whose hashers finish each batch as soon as it is sent. What the steps write goes to real stores. */
export class SyntheticScan {
  readonly calls: Call[] = [];
  /** How often each batch was sent. */
  readonly sent: Uint8Array;
  readonly #workflow: Workflow;

  /** `batches` must be a multiple of 200. */
  constructor(batches: number, pageBatches: number, results: FileStore, work: FileStore) {
    this.sent = new Uint8Array(batches);
    const store = { results: this.#counted(results), work: this.#counted(work) };
    const parts: Partial<Workflow> = {
      build: 'build',
      pageBatches,
      limits: { objects: OBJECTS_A_BATCH, bytes: 2e9 },
      log: { info() {}, warn() {} },
      count() {},
      storeOf: () => store,
      queue: {
        send: async (messages) => {
          for (const { batchId } of messages) this.sent[numberIn(batchId)] = (this.sent[numberIn(batchId)] ?? 0) + 1;
        },
        seemsEmpty: async () => false,
      },
    };
    this.#workflow = parts as Workflow;
  }

  /** Plays the state machine from the end of the listing to the manifest. */
  async run(): Promise<ScanSummary> {
    const planned: ScanState = { scanId: 'scan', runId: 'run', executionArn: 'arn', build: 'build', hold: false };
    for (const batch of this.sent.keys()) {
      if (isSentByLister(this.#workflow, planned, PLAN, Math.floor(batch / PER_POSITION))) this.sent[batch] = 1;
    }
    let state: ReconcileState = planned;
    while (!state.done) state = await this.#call('reconcile', () => reconcileStep(this.#workflow, state));
    for (let finishing: FinishState = state; ; ) {
      const result = await this.#call('finish', () => finishStep(this.#workflow, finishing));
      if ('manifest' in result) return result;
      finishing = result;
    }
  }

  async #call<T>(step: Call['step'], invoke: () => Promise<T>): Promise<T> {
    const call = { step, requests: 0, bytes: 0, cpuSeconds: 0 };
    this.calls.push(call);
    const before = process.cpuUsage();
    const result = await invoke();
    const { user, system } = process.cpuUsage(before);
    call.cpuSeconds = (user + system) / 1e6;
    return result;
  }

  #count<T extends Buffer | string | undefined>(contents: T): T {
    const call = this.calls.at(-1);
    if (call) Object.assign(call, { requests: call.requests + 1, bytes: call.bytes + (contents?.length ?? 0) });
    return contents;
  }

  #counted(store: FileStore): FileStore {
    return {
      location: store.location,
      read: async (path) => {
        const madeUp = this.#madeUp(path);
        return this.#count(madeUp === undefined ? await store.read(path) : jsonBytes(madeUp));
      },
      readRange: async (...range) => this.#count(await store.readRange(...range)),
      write: (path, contents) => store.write(path, this.#count(contents)),
      create: (path, contents) => store.create(path, this.#count(contents)),
      draft: async (...target) => {
        const draft = await store.draft(...target);
        return { ...draft, write: (text) => draft.write(this.#count(text)) };
      },
      list: (folder, after = '') =>
        folder === 'receipts/' ? this.#receiptsFrom(numberIn(after)) : store.list(folder, after),
    };
  }

  async *#receiptsFrom(first: number): AsyncGenerator<string> {
    for (let batch = first, listed = 0; batch < this.sent.length; batch++) {
      if (!this.sent[batch]) continue;
      if (listed++ % KEYS_A_LISTING === 0) this.#count(undefined);
      yield `receipts/${idOf(batch)}.json`;
    }
  }

  #madeUp(path: string): Plan | Checkpoint | Receipt | undefined {
    const [folder, shard, name] = path.split('/');
    if (folder === 'checkpoints') return this.#checkpoint(Number(shard), Number.parseInt(String(name), 10));
    if (folder === 'receipts') return this.sent[numberIn(path)] ? receiptOf(numberIn(path)) : undefined;
    return path === 'plan.json' ? PLAN : undefined;
  }

  #checkpoint(shard: number, position: number): Checkpoint | undefined {
    const positions = this.sent.length / PER_POSITION;
    if (position >= positions) return undefined;
    const first = position * PER_POSITION + shard * PER_CHECKPOINT;
    const batches = Array.from({ length: PER_CHECKPOINT }, (_, at): BatchRef => {
      return { id: idOf(first + at), objects: OBJECTS_A_BATCH, bytesToRead: 1e9 };
    });
    const endOf = (at: number): string => (at < 0 ? '' : keyOf(shard, (at + 1) * PER_CHECKPOINT * OBJECTS_A_BATCH - 1));
    const [prefix, upTo] = [prefixOf(shard), position + 1 < positions ? endOf(position) : undefined];
    const remaining = upTo === undefined ? [] : [{ prefix, after: upTo }];
    return { batches, covered: [{ prefix, after: endOf(position - 1), upTo }], remaining };
  }
}

function receiptOf(batch: number): Receipt {
  const shard = Math.floor((batch % PER_POSITION) / PER_CHECKPOINT);
  const first = (Math.floor(batch / PER_POSITION) * PER_CHECKPOINT + (batch % PER_CHECKPOINT)) * OBJECTS_A_BATCH;
  const keys = { firstKey: keyOf(shard, first), lastKey: keyOf(shard, first + OBJECTS_A_BATCH - 1) };
  const file = { path: `parts/${idOf(batch)}.csv`, rows: OBJECTS_A_BATCH, sha256: sha256Hex(String(batch)), ...keys };
  return { files: [file], bytes: 1e9, bytesRead: 1e9, unhashed: {} };
}
