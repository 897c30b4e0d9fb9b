/** Waits that end: at a time limit, or on a signal. Timeouts of traffic are in deadlines.ts. */

/** 24 days. Node fires a timer that is longer than this at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Waits for `work` to settle, but no longer than `ms` and not past `signal`. Tells whether it did settle. */
export function settlesWithin(work: Promise<unknown>, ms: number, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (settled: boolean): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(settled);
    };
    const giveUp = (): void => end(false);
    // If it was this process that was busy, the answer may be waiting to be read, which happens between a timer and
    // an immediate.
    const timer = setTimeout(() => setImmediate(giveUp), Math.min(ms, MAX_TIMER_MS));
    work.then(
      () => end(true),
      () => end(true),
    );
    if (signal?.aborted) giveUp();
    else signal?.addEventListener('abort', giveUp);
  });
}

/** Waits for `ms`, but not past `signal`. */
export async function delay(ms: number, signal: AbortSignal): Promise<void> {
  await settlesWithin(new Promise(() => {}), ms, signal);
}
