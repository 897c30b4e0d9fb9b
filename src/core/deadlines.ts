/**
 * Timeouts on one coarse timer. Moving a deadline does not even read the clock, so it can be done for every chunk:
 * its time runs from the next tick. In return it fires up to two ticks late.
 */
const TICK_MS = 50;

export class Deadline {
  readonly expire: () => void;
  readonly #watched: Deadline[];
  /** In `#watched`; -1 once it is disposed of. */
  #index: number;
  #state: 'clear' | 'set' | 'running' = 'clear';
  /** While it is `set`, how long it is to run; while it is `running`, until when. */
  #ms = 0;

  constructor(watched: Deadline[], expire: () => void) {
    this.#watched = watched;
    this.#index = watched.push(this) - 1;
    this.expire = expire;
  }

  set(inMs: number): void {
    this.#state = 'set';
    this.#ms = inMs;
  }

  /** Brings it forward, unless it is sooner already. */
  shorten(toMs: number): void {
    const leftMs = this.#state === 'running' ? this.#ms - performance.now() : this.#ms;
    if (this.#state === 'clear' || leftMs > toMs) this.set(toMs);
  }

  clear(): void {
    this.#state = 'clear';
  }

  /** For good. Every deadline must be disposed of. */
  dispose(): void {
    if (this.#index === -1) return;
    const last = this.#watched.pop()!;
    if (last !== this) this.#watched[(last.#index = this.#index)] = last;
    this.#index = -1;
  }

  /** For each tick. */
  isDue(now: number): boolean {
    if (this.#state === 'set') {
      this.#state = 'running';
      this.#ms = Math.ceil(now + this.#ms);
    }
    return this.#state === 'running' && this.#ms <= now && this.#index !== -1;
  }
}

export class Deadlines {
  /** Not a Set: under this turnover its discarded tables keep finished requests from being collected young. */
  readonly #watched: Deadline[] = [];
  #timer: NodeJS.Timeout | undefined;

  /** A deadline that is not set yet. It does not keep the process alive. */
  create(expire: () => void): Deadline {
    const deadline = new Deadline(this.#watched, expire);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref();
    return deadline;
  }

  #tick(): void {
    const now = performance.now();
    for (const deadline of this.#watched.filter((each) => each.isDue(now))) {
      if (!deadline.isDue(now)) continue; // One that expired before it has moved it.
      deadline.clear();
      deadline.expire();
    }
    if (this.#watched.length > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
