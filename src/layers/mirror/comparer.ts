/**
 * Compares bodies on a thread of its own: two that differ can take half a second, for which no client may wait.
 * Each trial asks once, so the bounds on trials are those of its queue. A thread that has died is replaced.
 */
import { Worker } from 'node:worker_threads';
import { HartapError, messageOf } from '../../core/errors.js';
import { canOpen } from '../../core/system/descriptors.js';
import type { SkipReason } from '../../har/types.js';
import { bytesOf, type Comparison, type Found } from './comparison.js';

/** By way of the package's root, it is found from src/ too. */
const ENTRY = new URL('../../../dist/layers/mirror/thread.js', import.meta.url);
const LIMITS = { maxYoungGenerationSizeMb: 12, maxOldGenerationSizeMb: 256 };
const DESCRIPTORS_TO_START = 16;
/** The thread gets a copy of each body, so beyond this they wait here. */
const MAX_POSTED_BYTES = 1024 * 1024;

type Outcome = Found | SkipReason;

interface Job {
  readonly comparison: Comparison;
  readonly resolve: (outcome: Outcome) => void;
  readonly reject: (error: Error) => void;
}

export class Comparer {
  #thread: Worker | undefined;
  /** In the order in which the thread answers. */
  readonly #posted: Job[] = [];
  #postedBytes = 0;
  readonly #waiting: Job[] = [];

  /** The thread does not keep the process alive. */
  start(): void {
    if (this.#thread || !canOpen(DESCRIPTORS_TO_START)) return;
    // The process's own flags are about its main script.
    const thread = (this.#thread = new Worker(ENTRY, { execArgv: [], resourceLimits: LIMITS }));
    thread.on('message', (outcome: Outcome) => {
      if (thread !== this.#thread) return;
      const { comparison, resolve } = this.#posted.shift()!;
      this.#postedBytes -= bytesOf(comparison);
      resolve(outcome);
      this.#post(thread);
    });
    thread.on('error', (cause) => {
      if (thread !== this.#thread) return;
      const error = new HartapError(
        'INTERNAL',
        `the thread that compares failed: ${messageOf(cause)}`,
        cause,
      );
      for (const each of this.#abandon()) each.reject(error);
    });
    thread.unref();
  }

  compare(comparison: Comparison): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      this.start();
      if (!this.#thread) return resolve('busy');
      this.#waiting.push({ comparison, resolve, reject });
      this.#post(this.#thread);
    });
  }

  stop(): void {
    void this.#thread?.terminate();
    for (const each of this.#abandon()) each.resolve('shutdown');
  }

  #post(thread: Worker): void {
    for (let job; this.#postedBytes < MAX_POSTED_BYTES && (job = this.#waiting.shift());) {
      thread.postMessage(job.comparison);
      this.#posted.push(job);
      this.#postedBytes += bytesOf(job.comparison);
    }
  }

  /** Forgets the thread, and gives the jobs that it leaves undone. */
  #abandon(): Job[] {
    this.#thread = undefined;
    this.#postedBytes = 0;
    return [...this.#posted.splice(0), ...this.#waiting.splice(0)];
  }
}
