import type pg from 'pg';

export interface MergeCounts {
  /** The number of digests that were added, replaced, or given a later time. */
  readonly written: number;
  /** The number of digests removed because their keys are gone, or have since been seen without a digest. */
  readonly removed: number;
}

export interface MergeStep {
  readonly sql: string;
  /** The count to which the statement's changed rows are added. */
  readonly countsAs?: keyof MergeCounts;
}

export async function runSteps(client: pg.Client, steps: readonly MergeStep[]): Promise<MergeCounts> {
  const counts = { written: 0, removed: 0 };
  for (const { sql, countsAs } of steps) {
    const { rowCount } = await client.query(sql);
    if (countsAs) counts[countsAs] += rowCount ?? 0;
  }
  return counts;
}
