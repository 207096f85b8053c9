/** S3's own limit. */
export const MAX_KEY_BYTES = 1024;
/** A reply's status line and headers. S3 allows 8 KB of headers on an upload. */
export const MAX_HEAD_BYTES = 64 * 1024;
/** A chunk's size line, or one trailer. */
export const MAX_LINE_BYTES = 4096;
/** A page of a listing. A thousand of the longest keys, fully escaped, take under 7 MiB. */
export const MAX_PAGE_BYTES = 16 * 1024 * 1024;
/** The body of an error. Past this, the status alone decides. */
export const MAX_ERROR_BYTES = 64 * 1024;
/** Elements inside one another. A listing needs four. */
export const MAX_XML_DEPTH = 32;
/** A connection that was unused for longer may have been dropped without notice, and is not used again. */
export const MAX_IDLE_MS = 10_000;
