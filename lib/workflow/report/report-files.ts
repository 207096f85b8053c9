import type { DuplicateTotals } from '../../reports/duplicates/groups.ts';
import type { Connection } from '../../s3/connection.ts';
import { StreamedUpload, type SuspendedUpload } from '../../s3/operations/streamed-upload.ts';
import { S3Store } from '../../scan/store/s3-store.ts';
import { codeOf } from '../../support/errors.ts';
import { DUPLICATES_CSV, REPORT_HTML, REPORTS_PREFIX } from '../stack-contract.ts';

export interface Report {
  /** The `s3://` URI of the HTML page. */
  readonly report: string;
  readonly duplicatesCsv: string;
  readonly duplicates: DuplicateTotals;
}

/** The two files of one scan's report. */
export class ReportFiles {
  readonly #connection: Connection;
  readonly #bucket: string;
  readonly #folder: string;

  constructor(connection: Connection, bucket: string, scanId: string) {
    this.#connection = connection;
    this.#bucket = bucket;
    this.#folder = `${REPORTS_PREFIX}${scanId}/`;
  }

  openCsv(from?: SuspendedUpload): StreamedUpload {
    const key = this.#folder + DUPLICATES_CSV;
    return new StreamedUpload(this.#connection, this.#bucket, key, 'text/csv; charset=utf-8', from);
  }

  /** This may be repeated. The upload is then gone, and the file that it made is in its place. */
  async finishCsv(csv: SuspendedUpload): Promise<void> {
    try {
      await this.openCsv(csv).finish();
    } catch (error) {
      if (codeOf(error) !== 'NoSuchUpload') throw error;
      const request = { bucket: this.#bucket, key: this.#folder + DUPLICATES_CSV };
      const stored = await this.#connection.reader.head(request).catch(() => undefined);
      if (stored?.size !== (csv.sent?.bytes ?? 0) + Buffer.byteLength(csv.unsent, 'base64')) throw error;
    }
  }

  /** The page is written last. */
  async writePage(html: string, duplicates: DuplicateTotals): Promise<Report> {
    const store = new S3Store(this.#connection, this.#bucket, this.#folder);
    await store.write(REPORT_HTML, Buffer.from(html));
    return { report: store.location + REPORT_HTML, duplicatesCsv: store.location + DUPLICATES_CSV, duplicates };
  }
}
