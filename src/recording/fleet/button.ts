/** The object in the bucket that all replicas read each second, and change only over the version that they read. */
import type { Logger } from 'pino';
import type { Bucket } from '../../bucket/bucket.js';
import { delay } from '../../core/bounded-waits.js';
import { HartapError } from '../../core/errors.js';
import { parsePress, type Press } from './press.js';
import { Trouble } from './trouble.js';

const POLL_MS = 1000;
const READ_MS = 5000;
/** A write loses only where another has won, so this many replicas would have to press at once. */
const MAX_WRITES = 10;

interface ButtonListener {
  /** Once for each press that is seen. `isFirstLook` if it may have been there for long. */
  pressed(press: Press, isFirstLook: boolean): void;
  /** After an outage. */
  reachable(): void;
}

interface Look {
  readonly press: Press | undefined;
  readonly etag: string | undefined;
}

export class Button {
  readonly trouble: Trouble;
  /** Resolves when the first read has ended, well or not. */
  readonly firstLook: Promise<void>;
  readonly #bucket: Bucket;
  readonly #key: string;
  readonly #log: Logger;
  readonly #listener: ButtonListener;
  readonly #closed = new AbortController();
  #last: Press | undefined;
  #unreadable: string | undefined;
  #seenAt: number | undefined;

  constructor(bucket: Bucket, key: string, log: Logger, listener: ButtonListener) {
    this.#bucket = bucket;
    this.#key = key;
    this.#log = log;
    this.#listener = listener;
    this.trouble = new Trouble(log, "this replica cannot follow the fleet's record button");
    this.firstLook = this.#poll();
    void this.firstLook.then(() => this.#keepPolling());
  }

  get last(): Press | undefined {
    return this.#last;
  }

  /** Whether an answer is worth waiting for. */
  get isResponsive(): boolean {
    return this.trouble.error === undefined && performance.now() - (this.#seenAt ?? -Infinity) < 3 * POLL_MS;
  }

  /** `next` gives the press to write over the last one, or that one to leave it. Gives what the button then holds. */
  async change<Result extends Press | undefined>(
    next: (last: Press | undefined) => Result,
  ): Promise<Press | Result> {
    let written: string | undefined;
    for (let writes = 0; writes < MAX_WRITES; writes++) {
      const { press: last, etag } = await this.#look();
      // The client repeats a write whose answer was lost, and the repeat then loses to it.
      if (last && last.id === written) return last;
      const press = next(last);
      if (!press || press === last) return press;
      written = press.id;
      if (!(await this.#bucket.write(this.#key, `${JSON.stringify(press)}\n`, etag))) continue;
      this.#see(press);
      return press;
    }
    throw new HartapError(
      'BUCKET',
      `cannot write ${this.#bucket.url(this.#key)}: ${MAX_WRITES} conditional writes in a row were refused`,
    );
  }

  close(): void {
    this.#closed.abort();
  }

  async #keepPolling(): Promise<void> {
    const { signal } = this.#closed;
    await delay(POLL_MS, signal);
    while (!signal.aborted) await Promise.all([this.#poll(), delay(POLL_MS, signal)]);
  }

  async #poll(): Promise<void> {
    try {
      await this.#look();
      if (!this.trouble.worked()) return;
      this.#log.info("this replica follows the fleet's record button again");
      this.#listener.reachable();
    } catch (error) {
      if (!this.#closed.signal.aborted) this.trouble.failed(error);
    }
  }

  async #look(): Promise<Look> {
    const found = await this.#bucket.read(this.#key, READ_MS);
    const press = found && parsePress(found.text, this.#bucket.time());
    if (found && !press && found.etag !== this.#unreadable) {
      this.#unreadable = found.etag;
      this.#log.warn(
        `${this.#bucket.url(this.#key)} holds no press that can be followed; the next one replaces it`,
      );
    }
    this.#see(press);
    return { press: press ?? this.#last, etag: found?.etag };
  }

  #see(press: Press | undefined): void {
    const isFirstLook = this.#seenAt === undefined;
    this.#seenAt = performance.now();
    // A read that was under way during a write may come back after it, with the press before.
    if (!press || press.id === this.#last?.id || press.at < (this.#last?.at ?? 0)) return;
    this.#last = press;
    if (!this.#closed.signal.aborted) this.#listener.pressed(press, isFirstLook);
  }
}
