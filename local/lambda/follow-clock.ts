const GLANCE_MS = 20;

/** Puts this thread's dates and timeout signals on the stack's clock. Returns a function that drops pending signals. */
export function followClock(offset: BigInt64Array): () => void {
  const realNow = Date.now;
  const now = (): number => realNow() + Number(Atomics.load(offset, 0));
  Date.now = now;
  globalThis.Date = new Proxy(Date, {
    construct: (target, values, subclass) => Reflect.construct(target, values.length > 0 ? values : [now()], subclass),
  });

  const timers: NodeJS.Timeout[] = [];
  AbortSignal.timeout = (ms): AbortSignal => {
    const [controller, due] = [new AbortController(), now() + ms];
    const glance = (): void => {
      if (now() >= due) controller.abort(new DOMException('The operation timed out.', 'TimeoutError'));
    };
    timers.push(setInterval(glance, GLANCE_MS));
    return controller.signal;
  };
  return () => {
    for (const timer of timers.splice(0)) clearInterval(timer);
  };
}
