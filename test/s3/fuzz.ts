import fc from 'fast-check';

/** FUZZ_SECONDS=120 runs each property for that long on a new seed. */
export const RUNS = process.env.FUZZ_SECONDS
  ? { numRuns: Number.POSITIVE_INFINITY, interruptAfterTimeLimit: 1000 * Number(process.env.FUZZ_SECONDS) }
  : { seed: 1, numRuns: 150 };

/** The same bytes with a few spans replaced, often by one of the `marks` that matter to the parser. */
export function damaged(buffers, marks) {
  const insertion = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from(marks))), { maxLength: 3 });
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(3), insertion), { minLength: 1, maxLength: 4 });
  return fc.tuple(buffers, edits).map(([original, changes]) =>
    changes.reduce((bytes, [place, removed, inserted]) => {
      const at = place % (bytes.length + 1);
      return Buffer.concat([bytes.subarray(0, at), Buffer.from(inserted), bytes.subarray(at + removed)]);
    }, original),
  );
}
