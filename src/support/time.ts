/** What a promise gives, or undefined if it takes longer than this. */
export async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await Promise.race([
      promise,
      new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms))),
    ]);
  } finally {
    clearTimeout(timer);
  }
}

/** Node runs a timer that is set to more than this at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Calls the listener at a time of `Date.now`, however far off, unless the function that it returns is called. */
export function atTime(time: number, listener: () => void): () => void {
  let timer: NodeJS.Timeout;
  const wait = (): void => {
    const ms = time - Date.now();
    timer = ms > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS) : setTimeout(listener, Math.max(ms, 0));
  };
  wait();
  return () => clearTimeout(timer);
}
