/** Waits for `work` to settle, but no longer than `ms` and not past `signal`. Tells whether it did settle. */
export function settlesWithin(work: Promise<unknown>, ms: number, signal?: AbortSignal): Promise<boolean> {
  return new Promise((resolve) => {
    const end = (settled: boolean): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
      resolve(settled);
    };
    const giveUp = (): void => end(false);
    // Node fires a timer that is too long for 32 bits at once. And if it was this process that was busy, the answer
    // may be waiting to be read, which happens between a timer and an immediate.
    const timer = setTimeout(() => setImmediate(giveUp), Math.min(ms, 2 ** 31 - 1));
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

/** Runs tasks one after another, whether they fail or not. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => {});
    return result;
  }
}
