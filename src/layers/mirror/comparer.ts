/**
 * Compares bodies on a thread of its own: two that differ can take half a second, for which no client may wait.
 * Each trial asks once, so the bounds on trials are those of its queue. A thread that has died is replaced.
 */
import { Worker } from 'node:worker_threads';
import { HartapError, messageOf } from '../../core/errors.js';
import { canOpen } from '../../core/system/descriptors.js';
import type { Comparison, Found } from './comparison.js';

/** By way of the package's root, it is found from src/ too. */
const ENTRY = new URL('../../../dist/layers/mirror/thread.js', import.meta.url);
const LIMITS = { maxYoungGenerationSizeMb: 12, maxOldGenerationSizeMb: 256 };
const DESCRIPTORS_TO_START = 16;

type Outcome = Found | 'busy' | 'shutdown';

export class Comparer {
  #thread: Worker | undefined;
  /** In the order in which the thread answers. */
  readonly #waiting: { resolve(outcome: Outcome): void; reject(error: Error): void }[] = [];

  /** The thread does not keep the process alive. */
  start(): void {
    if (this.#thread || !canOpen(DESCRIPTORS_TO_START)) return;
    // The process's own flags are about its main script.
    const thread = (this.#thread = new Worker(ENTRY, { execArgv: [], resourceLimits: LIMITS }));
    thread.on(
      'message',
      (outcome: Outcome) => thread === this.#thread && this.#waiting.shift()?.resolve(outcome),
    );
    thread.on('error', (cause) => {
      if (thread !== this.#thread) return;
      this.#thread = undefined;
      const error = new HartapError(
        'INTERNAL',
        `the thread that compares failed: ${messageOf(cause)}`,
        cause,
      );
      for (const each of this.#waiting.splice(0)) each.reject(error);
    });
    thread.unref();
  }

  compare(comparison: Comparison): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      this.start();
      if (!this.#thread) return resolve('busy');
      this.#thread.postMessage(comparison);
      this.#waiting.push({ resolve, reject });
    });
  }

  stop(): void {
    void this.#thread?.terminate();
    this.#thread = undefined;
    for (const each of this.#waiting.splice(0)) each.resolve('shutdown');
  }
}
