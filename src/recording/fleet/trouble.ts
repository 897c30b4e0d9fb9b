/** How one task with the bucket is doing. An outage gives a few lines in the log, and not one for each try. */
import type { Logger } from 'pino';
import { BucketError, FAILURE_KINDS, type FailureKind } from '../../bucket/failures.js';
import { toError } from '../../core/errors.js';

const REMIND_MS = 60_000;

export interface TroubleStatus {
  /** Why the last try failed, if it did. */
  readonly error?: string;
  readonly failures: Readonly<Record<FailureKind, number>>;
}

export class Trouble {
  readonly #log: Logger;
  readonly #consequence: string;
  readonly #failures = Object.fromEntries(FAILURE_KINDS.map((kind) => [kind, 0])) as Record<
    FailureKind,
    number
  >;
  /** When each kind of failure was last logged in this outage. */
  readonly #loggedAt = new Map<FailureKind, number>();
  #error: string | undefined;

  constructor(log: Logger, consequence: string) {
    this.#log = log;
    this.#consequence = consequence;
  }

  get error(): string | undefined {
    return this.#error;
  }

  get status(): TroubleStatus {
    return { error: this.#error, failures: { ...this.#failures } };
  }

  failed(thrown: unknown, facts?: object): void {
    const err = toError(thrown, 'BUCKET');
    const kind = err instanceof BucketError ? err.kind : 'other';
    this.#failures[kind]++;
    this.#error = err.message;
    if (performance.now() - (this.#loggedAt.get(kind) ?? -Infinity) < REMIND_MS) return;
    this.#loggedAt.set(kind, performance.now());
    this.#log.warn({ err, ...facts }, `${this.#consequence}: ${err.message}`);
  }

  /** Tells whether that ended an outage. */
  worked(): boolean {
    const hadFailed = this.#error !== undefined;
    this.#error = undefined;
    this.#loggedAt.clear();
    return hadFailed;
  }
}
