// A key that is altered on its way to the store names another object, which would then be deleted.

/** An empty key would address the bucket, and half of a surrogate pair would be sent as U+FFFD. */
export function isValidKey(key: string): boolean {
  return key !== '' && key.isWellFormed();
}

/** XML forbids some characters, and its parsers fold line ends and may trim whitespace. */
export function survivesXml(key: string): boolean {
  return !/[\p{Cc}\u2028\u2029\ufffe\uffff]|^\s|\s$/u.test(key);
}

/** A proxy may resolve the `.` and `..` in a path. */
export function survivesUrl(key: string): boolean {
  return !/(^|\/)\.\.?(\/|$)/.test(key);
}
