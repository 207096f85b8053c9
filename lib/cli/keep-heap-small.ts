// On a machine with much memory, V8 lets the heap grow far beyond what a command holds. Changing one of its flags slows
// the loading of Node's own modules, so each change waits until it is needed.

const OLD_GENERATION_AFTER_MS = 1000;
const CHECK_INTERVAL_MS = 200;
/** Rows are short-lived, so a larger young generation costs memory and gains little speed. */
const MAX_YOUNG_BYTES = 32 * 2 ** 20;

export function keepHeapSmall(): void {
  const limitOld = async (): Promise<void> => (await import('node:v8')).setFlagsFromString('--heap-growing-percent=50');
  setTimeout(limitOld, OLD_GENERATION_AFTER_MS).unref();

  // The young generation's limit cannot be changed once the process runs, but its growth can be stopped.
  let wasFull = false;
  const limitYoung = async (): Promise<void> => {
    const { getHeapSpaceStatistics, setFlagsFromString } = await import('node:v8');
    const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space');
    const isFull = (young?.space_size ?? 0) >= MAX_YOUNG_BYTES;
    if (isFull !== wasFull) setFlagsFromString(`--semi-space-growth-factor=${isFull ? 1 : 2}`);
    wasFull = isFull;
  };
  setInterval(limitYoung, CHECK_INTERVAL_MS).unref();
}
