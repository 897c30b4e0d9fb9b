/**
 * Timeouts on one coarse timer. Moving a deadline is one assignment, so it can be done for every chunk;
 * in return it fires up to TICK_MS late.
 */
const TICK_MS = 50;

export class Deadline {
  at = Infinity;
  readonly expire: () => void;
  readonly #watched: Set<Deadline>;

  constructor(watched: Set<Deadline>, expire: () => void) {
    this.#watched = watched;
    this.expire = expire;
  }

  set(inMs: number): void {
    this.at = performance.now() + inMs;
  }

  /** Brings it forward, unless it is sooner already. */
  shorten(toMs: number): void {
    this.at = Math.min(this.at, performance.now() + toMs);
  }

  clear(): void {
    this.at = Infinity;
  }

  /** For good. Every deadline must be disposed of. */
  dispose(): void {
    this.#watched.delete(this);
  }
}

export class Deadlines {
  readonly #watched = new Set<Deadline>();
  #timer: NodeJS.Timeout | undefined;

  /** A deadline that is not set yet. It does not keep the process alive. */
  create(expire: () => void): Deadline {
    const deadline = new Deadline(this.#watched, expire);
    this.#watched.add(deadline);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    return deadline;
  }

  #tick(): void {
    const now = performance.now();
    for (const deadline of this.#watched) {
      if (deadline.at > now) continue;
      deadline.clear();
      deadline.expire();
    }
    if (this.#watched.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
