/**
 * Keeps the credentials current: it loads them, follows their files and renews them by ACME. There is one
 * keeper however many workers there are; they hear of each change through `onChange`.
 */
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { settlesWithin } from '../core/bounded-waits.js';
import { Turns } from '../core/turns.js';
import type { DomainState, ManagedCertificate, Subscription } from './acme/managed.js';
import type { ChallengeAnswer, Credentials } from './credentials.js';
import { type CredentialSettings, Inventory } from './inventory.js';

/** A changed file is in use after two polls. */
const POLL_MS = 1000;
const CLOSE_MS = 2000;
/** Orders go one after another, but one that takes this many polls lets the next begin. */
const ORDER_POLLS = 3;
const MAX_ORDERS = 4;

/** Fails as `prepare` would, and warns of the same things, but writes nothing. */
export async function checkCredentials(settings: CredentialSettings, log: Logger): Promise<void> {
  await Inventory.load(settings, { log, mayGenerate: false });
}

interface PreparedCredentials {
  readonly credentials: Credentials;
  /** Makes them the ones that are kept. Until then the keeper goes on as before. */
  commit(): void;
}

export class CredentialKeeper {
  /** Calls do not overlap. A certificate that has not changed is the same object as before. */
  onChange: (credentials: Credentials) => void | Promise<void> = () => {};

  readonly #log: Logger;
  readonly #pollMs: number;
  readonly #closing = new AbortController();
  readonly #orders = new Map<ManagedCertificate, { over: Promise<unknown>; dropped: AbortController }>();
  readonly #deliveries = new Turns();
  #inventory: Inventory | undefined;
  #loops: Promise<unknown> | undefined;
  #changes = 0;

  constructor(log: Logger, { pollMs = POLL_MS } = {}) {
    this.#log = log;
    this.#pollMs = pollMs;
    // Each loop and each order listens.
    setMaxListeners(0, this.#closing.signal);
  }

  async prepare(settings: CredentialSettings): Promise<PreparedCredentials> {
    const inventory = await Inventory.load(settings, {
      log: this.#log,
      mayGenerate: true,
      previous: this.#inventory,
    });
    const changesBefore = this.#changes;
    return {
      credentials: inventory.credentials,
      commit: () => {
        this.#inventory = inventory;
        for (const { certificate } of inventory.subscriptions.values()) certificate.hasten();
        // Nobody would answer the challenge of a domain that has gone.
        for (const [{ state }, { dropped }] of this.#orders)
          if (!inventory.subscriptions.has(state.file)) dropped.abort();
        // What was prepared lacks any change that came since, such as a renewal.
        if (this.#changes !== changesBefore) this.#publish().catch((error: unknown) => this.#report(error));
      },
    };
  }

  get domains(): DomainState[] {
    return [...(this.#inventory?.subscriptions.values() ?? [])].map(({ certificate }) => certificate.state);
  }

  /** To the ACME challenges that are under way, here or in another instance. It never fails. */
  async answers(): Promise<ChallengeAnswer[]> {
    return (await this.#inventory?.answers()) ?? [];
  }

  /** Call it once the listeners are up: an ACME server will connect to them. */
  start(): void {
    const { signal } = this.#closing;
    // Each has its own loop, so that a slow ACME server holds up no changed file, and advice holds up no order.
    const steps = [
      () => this.#followFiles(),
      // A file that cannot be read is reported when its certificate is due.
      () => this.#eachDomain(({ certificate }) => certificate.adoptStored().catch(() => {})),
      () => this.#eachDomain(({ certificate, authority }) => certificate.askIfDue(authority, signal)),
      () => this.#eachDomain((each) => this.#renew(each)),
    ];
    this.#loops ??= Promise.all(steps.map((step) => this.#repeat(step)));
  }

  /** Leaves an order that is under way for the next start, or another instance. `onChange` is not called again. */
  async close(): Promise<void> {
    this.#closing.abort();
    await settlesWithin(Promise.all([this.#loops, ...this.#ordersOver]), CLOSE_MS);
  }

  get #ordersOver(): Promise<unknown>[] {
    return [...this.#orders.values()].map(({ over }) => over);
  }

  async #repeat(step: () => Promise<void>): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      await step().catch((error: unknown) => this.#report(error));
      await sleep(this.#pollMs, undefined, { signal, ref: false }).catch(() => {});
    }
  }

  async #followFiles(): Promise<void> {
    if (await this.#inventory?.poll()) await this.#publish();
  }

  async #renew(subscription: Subscription): Promise<void> {
    const { certificate } = subscription;
    if (!certificate.isDue || this.#orders.has(certificate)) return;
    const { signal } = this.#closing;
    const dropped = new AbortController();
    const over = certificate
      .renewIfDue(subscription, AbortSignal.any([signal, dropped.signal]))
      .finally(() => this.#orders.delete(certificate));
    this.#orders.set(certificate, { over, dropped });
    await settlesWithin(over, ORDER_POLLS * this.#pollMs, signal);
    if (this.#orders.size >= MAX_ORDERS) await Promise.race(this.#ordersOver);
  }

  /** One domain at a time. */
  async #eachDomain(step: (subscription: Subscription) => Promise<unknown>): Promise<void> {
    for (const file of this.#inventory?.subscriptions.keys() ?? []) {
      // A reload during the last step may have changed or dropped this one.
      const subscription = this.#inventory?.subscriptions.get(file);
      if (!subscription || this.#closing.signal.aborted) continue;
      await step(subscription);
      if (subscription.certificate.takeNews()) await this.#publish();
    }
  }

  /** Each delivery takes the credentials as they are when its turn comes, so the last one is never stale. */
  #publish(): Promise<void> {
    this.#changes++;
    return this.#deliveries.take(async () => {
      if (this.#inventory && !this.#closing.signal.aborted) await this.onChange(this.#inventory.credentials);
    });
  }

  #report(error: unknown): void {
    this.#log.error({ err: error }, 'could not put changed certificates into use');
  }
}
