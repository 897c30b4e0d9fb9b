/** Comparing may take a quarter of the time, and save up a second of it. That also bounds the wait for a turn. */
const SHARE = 0.25;
const MAX_CREDIT_MS = 1000;

export class TimeShare {
  #creditMs = MAX_CREDIT_MS;
  #creditedAt = performance.now();

  /** Undefined if there is no time left for it. */
  async spend<T>(work: () => Promise<T>): Promise<T | undefined> {
    const now = performance.now();
    this.#creditMs = Math.min(MAX_CREDIT_MS, this.#creditMs + (now - this.#creditedAt) * SHARE);
    this.#creditedAt = now;
    if (this.#creditMs <= 0) return undefined;
    const result = await work();
    this.#creditMs -= performance.now() - now;
    return result;
  }
}
