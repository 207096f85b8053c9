/** S3's own limit. */
export const MAX_KEY_BYTES = 1024;
/** Of a line, and of a record that spans lines. Other columns may be far longer than a key. */
export const MAX_RECORD_CHARACTERS = 2 ** 20;
/** Deflate reaches about 1,000 only on bytes that merely repeat. */
export const MAX_GZIP_RATIO = 500;
/** Up to this size, any ratio is harmless. */
export const FREE_GUNZIPPED_BYTES = 16 * 2 ** 20;
/** How much of a file decides its form. */
export const SAMPLE_CHARACTERS = 64 * 1024;
/** Lines that may stand above a header. */
export const MAX_TITLE_LINES = 10;
