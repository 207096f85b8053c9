import type { Connection } from '../../s3/connection.ts';
import { type Found, type WalkOptions, walkFolder } from '../../sources/local/walk-folder.ts';
import type { Task } from '../transfer/job.ts';
import { runTasks } from '../transfer/run-tasks.ts';
import type { TransferOptions, TransferResult } from '../transfer/transfer.ts';
import { BlockPool } from './block-pool.ts';
import { uploadFile } from './upload-file.ts';

const PART_SIZE = 64 * 2 ** 20;

export interface UploadOptions extends TransferOptions, WalkOptions {}

/** Uploads the files below a folder, and yields one result for each, in no order. */
export function uploadFolder(
  connection: Connection,
  folder: string,
  options: UploadOptions,
): AsyncGenerator<TransferResult[]> {
  const tasks = tasksOf(walkFolder(folder, options));
  return runTasks(connection, tasks, { ...options, partSize: options.partSize ?? PART_SIZE });
}

async function* tasksOf(batches: AsyncIterable<Found[]>): AsyncIterable<Task[]> {
  const pool = new BlockPool();
  for await (const batch of batches) {
    yield batch.map(({ name, path, size, outcome }) => ({
      source: name,
      name,
      size,
      work: outcome ?? ((job) => uploadFile(job, path, pool)),
    }));
  }
}
