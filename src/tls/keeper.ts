/**
 * Keeps the credentials current: it loads them, follows their files and renews them by ACME. There is one
 * keeper however many workers there are; they hear of each change through `onChange`.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Announce } from './acme/protocol.js';
import type { Credentials, KeyPair } from './credentials.js';
import { type CredentialSettings, Inventory } from './inventory.js';

/** A changed file is in use after two polls. */
const POLL_MS = 1000;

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
  /** Calls do not overlap. An ACME server is told of a challenge only once this has delivered its answer. */
  onChange: (credentials: Credentials) => void | Promise<void> = () => {};

  readonly #log: Logger;
  readonly #pollMs: number;
  readonly #closing = new AbortController();
  readonly #httpChallenges = new Map<string, string>();
  readonly #alpnChallenges = new Map<string, KeyPair>();
  #inventory: Inventory | undefined;
  #isStarted = false;
  #changes = 0;
  #delivery: Promise<unknown> = Promise.resolve();

  constructor(log: Logger, { pollMs = POLL_MS } = {}) {
    this.#log = log;
    this.#pollMs = pollMs;
  }

  async prepare(settings: CredentialSettings): Promise<PreparedCredentials> {
    const inventory = await Inventory.load(settings, {
      log: this.#log,
      mayGenerate: true,
      previous: this.#inventory,
    });
    const changesBefore = this.#changes;
    return {
      credentials: this.#credentialsOf(inventory),
      commit: () => {
        this.#inventory = inventory;
        for (const { certificate } of inventory.subscriptions.values()) certificate.hasten();
        // What was prepared lacks any change that came since, such as a challenge.
        if (this.#changes !== changesBefore) this.#publish().catch((error: unknown) => this.#report(error));
      },
    };
  }

  /** Call it once the listeners are up: an ACME server will connect to them. */
  start(): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    // Two loops, so that a slow ACME server does not hold up a changed file.
    void this.#repeat(() => this.#followFiles());
    void this.#repeat(() => this.#renew());
  }

  /** Abandons an order that is under way. `onChange` is not called again. */
  close(): void {
    this.#closing.abort();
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

  /** One order at a time. */
  async #renew(): Promise<void> {
    const { signal } = this.#closing;
    for (const file of this.#inventory?.subscriptions.keys() ?? []) {
      // A reload during the last order may have changed or dropped this one.
      const subscription = this.#inventory?.subscriptions.get(file);
      if (!subscription || signal.aborted) continue;
      if (await subscription.certificate.renewIfDue(subscription, this.#announce, signal))
        await this.#publish();
    }
  }

  readonly #announce: Announce = async (answer, validate) => {
    try {
      if (answer.type === 'http-01') this.#httpChallenges.set(answer.token, answer.keyAuthorization);
      else this.#alpnChallenges.set(answer.domain, answer.certificate);
      await this.#publish();
      await validate();
    } finally {
      if (answer.type === 'http-01') this.#httpChallenges.delete(answer.token);
      else this.#alpnChallenges.delete(answer.domain);
      await this.#publish();
    }
  };

  /** Each delivery takes the credentials as they are when its turn comes, so the last one is never stale. */
  #publish(): Promise<void> {
    this.#changes++;
    const delivered = this.#delivery.then(async () => {
      if (this.#inventory && !this.#closing.signal.aborted)
        await this.onChange(this.#credentialsOf(this.#inventory));
    });
    this.#delivery = delivered.catch(() => {});
    return delivered;
  }

  #credentialsOf(inventory: Inventory): Credentials {
    return {
      ...inventory.credentials,
      httpChallenges: new Map(this.#httpChallenges),
      alpnChallenges: new Map(this.#alpnChallenges),
    };
  }

  #report(error: unknown): void {
    this.#log.error({ err: error }, 'could not put changed certificates into use');
  }
}
