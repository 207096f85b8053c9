import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OwnFiles } from '../../../lib/bulk/prune/plan/own-files.ts';
import { rankCopies } from '../../../lib/bulk/prune/plan/rank-copies.ts';
import { openScan } from '../../../lib/scan/open-scan.ts';
import { hashedRow, writeScan } from '../../helpers/write-scan.ts';

test('the best keeper leads its group, however many pieces the group comes in', async () => {
  const groups = [3000, 900, 700, 40, 2].map((copies) =>
    Array.from({ length: copies }, (_, at) => ({
      ...hashedRow(`${copies}/${at}`, `${copies}`),
      lastModified: new Date(1e12 - at * 1000).toISOString(),
    })),
  );
  const ranked = rankCopies([await openScan(writeScan(groups.flat()), assert.fail)], {
    keep: 'newest',
    isProtected: () => false,
    columnsNaming: () => 0,
    ownFiles: new OwnFiles(),
    isInScope: () => true,
    onLeftOut: assert.fail,
    minSize: 1,
    signal: new AbortController().signal,
  });
  assert.deepEqual(
    (await Array.fromAsync(ranked)).flat().map(({ copy }) => copy.key),
    groups.flat().map(({ key }) => key),
  );
});
