import fc from 'fast-check';

/** Any text, and text that is full of what CSV quotes or what UTF-16 sorts otherwise than UTF-8. */
export const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom('a', ',', '"', '\n', '\r', '\\x', '\uffff', '😀') }),
);

export const hashedFields = {
  key: text,
  sha256: fc.uint8Array({ minLength: 32, maxLength: 32 }).map((bytes) => Buffer.from(bytes).toString('hex')),
  size: fc.maxSafeNat(),
  etag: text,
  lastModified: fc.constantFrom('', '2026-01-02T03:04:05.000Z'),
  versionId: text,
};
