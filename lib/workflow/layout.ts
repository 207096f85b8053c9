// Where things lie in the results bucket. The stack's grants and lifecycle rule follow these.
export const SCANS_PREFIX = 'scans/';
export const WORK_PREFIX = 'work/';
/** `reports/SCAN_ID/` holds the two files below. */
export const REPORTS_PREFIX = 'reports/';
export const REPORT_HTML = 'report.html';
export const DUPLICATES_CSV = 'duplicates.csv';
/** What is known of each scanned bucket across its scans. */
export const BUCKETS_PREFIX = 'buckets/';
export const UPLOADS_PREFIX = 'uploads/';
/** Where users can put key files for the stack to read. */
export const INPUTS_PREFIX = 'inputs/';
/** All that the stack writes, which must never be taken for an upload. */
export const OWN_PREFIXES = [SCANS_PREFIX, WORK_PREFIX, BUCKETS_PREFIX, UPLOADS_PREFIX, REPORTS_PREFIX] as const;

/** A lifecycle rule expires working files at this age. */
export const WORK_LIFETIME_DAYS = 30;
