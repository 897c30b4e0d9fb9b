/** The exchanges that the next recording begins with. They are not redacted, so they never leave memory as they are. */
import type { RecordingSettings } from '../settings.js';
import { Backlog } from './backlog.js';
import { sharedClockOffsetMs } from './record.js';

/** Without `rewind`, a trigger still needs the exchange that set it off. */
const FOR_TRIGGER = { windowMs: 2000, maxBytes: 8 * 1024 * 1024 };
const NONE = { windowMs: 0, maxBytes: 0 };
const EXPIRE_EVERY_MS = 1000;

export class Ring {
  readonly #clockOffsetMs = sharedClockOffsetMs();
  readonly #backlog = new Backlog();
  #limits = NONE;
  #timer: NodeJS.Timeout | undefined;

  /** It gets one of `shares` equal parts of the size. */
  configure({ rewind, trigger }: RecordingSettings, shares = 1): void {
    const limits = rewind ?? (trigger && FOR_TRIGGER);
    this.#limit(limits ? { windowMs: limits.windowMs, maxBytes: limits.maxBytes / shares } : NONE);
  }

  add(source: object, batch: Buffer): void {
    this.#backlog.add(source, batch);
    this.#trim();
  }

  size(): { entries: number; bytes: number } {
    this.#trim();
    return { entries: this.#backlog.entries, bytes: this.#backlog.bytes };
  }

  takeBatch(): Buffer | undefined {
    return this.#backlog.takeBatch();
  }

  moveTo(queue: Backlog): void {
    this.#trim();
    queue.absorb(this.#backlog);
  }

  close(): void {
    this.#limit(NONE);
  }

  #limit(limits: typeof NONE): void {
    this.#limits = limits;
    this.#trim();
    clearInterval(this.#timer);
    if (limits !== NONE) this.#timer = setInterval(() => this.#trim(), EXPIRE_EVERY_MS).unref();
  }

  #trim(): void {
    const { maxBytes, windowMs } = this.#limits;
    this.#backlog.trim(maxBytes, performance.now() + this.#clockOffsetMs - windowMs);
  }
}
