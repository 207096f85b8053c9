// Between the listing and the wait for hashers, reconcile goes through a scan's batches, one page in each round. It adds
// them up, checks their cost, and saves the unfinished ones as the pages of the backlog.
import { type PageStart, readBatchPage } from '../scan/engine/batch-pages.ts';
import { unfinishedBatches } from '../scan/engine/receipts.ts';
import { hasSharedSizes, readSharedSizes, SharedSizeFinder } from '../scan/engine/shared-sizes.ts';
import { type Plan, readPlan } from '../scan/steps/plan.ts';
import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/working-files.ts';
import { measureBatches, Workload } from '../scan/workload.ts';
import { type Amount, addAmounts, amountOf, type Backlog, NOTHING, openBacklog, writePage } from './backlog.ts';
import { isSentByLister } from './batch-messages.ts';
import { refuseOverCostLimit } from './cost-guards.ts';
import type { ScanState, Workflow } from './workflow.ts';

interface Survey {
  /** With `onlyCandidates`, a first pass finds the shared sizes. This is what it has seen so far. */
  readonly sizes?: string;
  readonly next?: PageStart;
  readonly pages: number;
  readonly total: Amount;
  readonly unfinished: Amount;
  readonly workload?: Workload;
}

const NOT_BEGUN: Survey = { pages: 0, total: NOTHING, unfinished: NOTHING };

/**
 * Surveys one more page, and after the last returns the backlog. It throws if reading the unfinished batches would cost
 * more than `maxCostUsd`.
 */
export async function continueSurvey(workflow: Workflow, state: ScanState): Promise<Backlog | undefined> {
  const { scanId, runId, maxCostUsd } = state;
  const { work } = workflow.storeOf(scanId);
  const path = `ledgers/${runId}/survey.json`;
  const plan = await readPlan(work);
  let survey = (await readJson<Survey>(work, path)) ?? NOT_BEGUN;

  const needsSizes = plan.request.onlyCandidates && survey.pages === 0;
  if (needsSizes) survey = await findSharedSizes(work, plan, survey, workflow.pageBatches);
  if (survey.sizes === undefined) survey = await addPage(workflow, state, plan, survey);
  if (survey.next) {
    await work.write(path, jsonBytes(survey));
    return undefined;
  }
  if (maxCostUsd !== undefined && survey.workload) {
    await refuseOverCostLimit(workflow, survey.workload, { scanId, request: plan.request, maxCostUsd });
  }
  return openBacklog(survey);
}

async function findSharedSizes(work: FileStore, plan: Plan, survey: Survey, pageBatches: number): Promise<Survey> {
  if (await hasSharedSizes(work)) return NOT_BEGUN;
  const finder = new SharedSizeFinder(survey.sizes);
  const { batches, next } = await readBatchPage(work, plan, pageBatches, survey.next);
  await finder.addBatches(work, batches);
  if (next) return { ...NOT_BEGUN, sizes: finder.suspend(), next };
  await finder.save(work);
  return NOT_BEGUN;
}

async function addPage(workflow: Workflow, state: ScanState, plan: Plan, before: Survey): Promise<Survey> {
  const { work } = workflow.storeOf(state.scanId);
  const { batches, next } = await readBatchPage(work, plan, workflow.pageBatches, before.next);
  const listed = await unfinishedBatches(work, batches);
  const isMeasured = plan.request.onlyCandidates || state.maxCostUsd !== undefined;
  const workload = isMeasured ? Object.assign(new Workload(), before.workload) : undefined;
  const unfinished = workload
    ? await measureBatches(work, listed, { workload, shared: await readSharedSizes(work, plan) })
    : listed;

  const page = unfinished.map(({ position, ...batch }) => ({
    ...batch,
    held: isSentByLister(workflow, state, plan, position) ? undefined : (true as const),
  }));
  await writePage(work, state.runId, before.pages, page);
  const [all, left, toRead] = [amountOf(batches), amountOf(listed), amountOf(unfinished)];
  return {
    next,
    pages: before.pages + 1,
    total: addAmounts(before.total, { objects: all.objects, bytes: all.bytes - left.bytes + toRead.bytes }),
    unfinished: addAmounts(before.unfinished, toRead),
    workload,
  };
}
