/**
 * A guess at how long a slow peer may still be reading what the kernel has taken from us. If we close meanwhile, the
 * next byte that it sends draws a reset, which destroys the rest. Node cannot ask the kernel how much is left.
 */
const SLOW_BYTES_PER_MS = 32;
/** Less is read at once, and not worth a look at the clock. */
const MIN_BYTES = 8 * 1024;
/** For the largest send buffer that Linux gives by default, 4 MiB. */
const MAX_MS = 128_000;

export class Unread {
  #until = 0;

  get ms(): number {
    return Math.max(this.#until - performance.now(), 0);
  }

  add(bytes: number): void {
    if (bytes < MIN_BYTES) return;
    const now = performance.now();
    this.#until = Math.min(Math.max(this.#until, now) + bytes / SLOW_BYTES_PER_MS, now + MAX_MS);
  }
}
