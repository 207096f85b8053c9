import { findDuplicates } from '../../reports/duplicates/find-duplicates.ts';
import type { GroupSlices } from '../../reports/duplicates/groups.ts';
import { htmlReport } from '../../reports/duplicates/html/html-report.ts';
import { CSV_HEADER, csvLines } from '../../reports/duplicates/text-formats.ts';
import type { StreamedUpload } from '../../s3/operations/streamed-upload.ts';
import type { Scan } from '../../scan/open-scan.ts';
import type { Report, ReportFiles } from './report-files.ts';

async function* alsoWritingTo(csv: StreamedUpload, found: GroupSlices): GroupSlices {
  await csv.write(CSV_HEADER);
  for await (const slices of found) {
    await csv.write(slices.map(csvLines).join(''));
    yield slices;
  }
}

/** Reports on a scan that one invocation can sort, with no working files. */
export async function writeSmallReport(scan: Scan, files: ReportFiles, maxSortBytes: number): Promise<Report> {
  const csv = files.openCsv();
  try {
    const { html, totals } = await htmlReport(alsoWritingTo(csv, findDuplicates([scan])), {
      scans: [scan],
      maxSortBytes,
    });
    await csv.finish();
    return await files.writePage(html, totals);
  } catch (error) {
    await csv.abort();
    throw error;
  }
}
