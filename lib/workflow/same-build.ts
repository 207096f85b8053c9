import { ScanError } from '../support/errors.ts';
import { howToResume } from './scan-status.ts';
import type { Workflow } from './workflow.ts';

/**
 * A deploy replaces the functions under a running execution, which keeps its old definition and its old state. The new
 * code might misread those, so the execution fails. A new one reads only the working files, which carry a version.
 */
export function refuseOtherBuild(workflow: Workflow, { scanId, build }: { scanId: string; build?: string }): void {
  if (build === workflow.build) return;
  throw new ScanError(
    `New code was deployed while scan ${scanId} was running. Nothing is lost. ${howToResume(scanId)}`,
  );
}
