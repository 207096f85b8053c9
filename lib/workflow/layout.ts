// Where things lie in the results bucket. The stack's grants and lifecycle rule follow these.
export const SCANS_PREFIX = 'scans/';
export const WORK_PREFIX = 'work/';
/** What is known of each scanned bucket across its scans. */
export const BUCKETS_PREFIX = 'buckets/';

/** A lifecycle rule expires working files at this age. */
export const WORK_LIFETIME_DAYS = 30;
