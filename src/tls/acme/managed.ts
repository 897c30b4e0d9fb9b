/** One domain's ACME certificate, and when to order the next. Each domain has its own, so none holds up another. */
import type { Logger } from 'pino';
import { findCause, HartapError, toError } from '../../core/errors.js';
import type { AcmeSettings } from '../../core/settings.js';
import { lazily } from '../../core/system/lazily.js';
import { DAY_MS, fromBundle, validityOf } from '../certificate.js';
import type { Certificate } from '../credentials.js';
import { readIfPresent } from '../key-files.js';
import { type Announce, RetryLater } from './protocol.js';
import type { AcmeStore, Failures } from './store.js';

const loadOrder = lazily(() => import('./order.js'));

/** Waits go 5 s, 20 s, 80 s, 5 min, 21 min, 85 min and so on: six tries in the first hour. */
const FIRST_WAIT_MS = 5000;
const WAIT_FACTOR = 4;
const MAX_WAIT_MS = 6 * 3_600_000;
/** After a start or reload the cause may have been mended; yet a crash loop must not flood the server. */
const HASTENED_WAIT_MS = 60_000;
const MAX_RETRY_AFTER_MS = 7 * DAY_MS;

/** A certificate, with what one config says about ordering it. */
export interface Subscription {
  readonly certificate: ManagedCertificate;
  readonly settings: AcmeSettings;
  /** PEM to verify the ACME server with. */
  readonly ca: { readonly value: string } | undefined;
}

export class ManagedCertificate {
  readonly #domain: string;
  readonly #store: AcmeStore;
  readonly #log: Logger;
  #value: Certificate | undefined;
  #renewAt = 0;
  #failures: Failures | undefined;
  #maxWaitMs = MAX_WAIT_MS;
  /** The place in `challenges` with which the last order succeeded. */
  #provenTurn = 0;

  constructor(domain: string, store: AcmeStore, log: Logger) {
    this.#domain = domain;
    this.#store = store;
    this.#log = log.child({ domain });
  }

  get value(): Certificate | undefined {
    return this.#value;
  }

  /** Takes the stored certificate if it is newer: an earlier run, or another process, put it there. */
  async adoptStored(): Promise<boolean> {
    this.#failures ??= await this.#store.failures(this.#domain);
    const file = this.#store.certificatePath(this.#domain);
    const bytes = await readIfPresent(file);
    if (!bytes) return false;
    try {
      const stored = fromBundle(bytes, file);
      if (stored.notAfter <= (this.#value?.notAfter ?? 0)) return false;
      this.#use(stored);
      return true;
    } catch (error) {
      this.#log.warn({ err: error }, 'ignoring a damaged ACME certificate');
      return false;
    }
  }

  /** Shortens the wait after the last failure. */
  hasten(): void {
    this.#maxWaitMs = HASTENED_WAIT_MS;
  }

  /** True if there is a new certificate. It never fails: a failed order is logged and tried again later. */
  async renewIfDue(subscription: Subscription, announce: Announce, signal: AbortSignal): Promise<boolean> {
    if (Date.now() < Math.max(this.#renewAt, this.#retryAt)) return false;
    try {
      if (!(await this.adoptStored())) await this.#order(subscription, announce, signal);
      return true;
    } catch (error) {
      if (!signal.aborted) await this.#noteFailure(error);
      return false;
    }
  }

  get #retryAt(): number {
    if (!this.#failures) return 0;
    const { count, lastAt, retryAfter } = this.#failures;
    return Math.max(
      retryAfter,
      lastAt + Math.min(FIRST_WAIT_MS * WAIT_FACTOR ** (count - 1), this.#maxWaitMs),
    );
  }

  /** Renewal begins with the last third of the certificate's life, however long that is. */
  #use(certificate: Certificate): void {
    const { notBefore, notAfter } = validityOf(certificate);
    this.#value = certificate;
    this.#renewAt = notAfter - (notAfter - notBefore) / 3;
  }

  async #order({ settings, ca }: Subscription, announce: Announce, signal: AbortSignal): Promise<void> {
    const domain = this.#domain;
    const file = this.#store.certificatePath(domain);
    // Each failure passes the turn to the next kind of challenge: a firewall may block just one.
    const turn = (this.#provenTurn + (this.#failures?.count ?? 0)) % settings.challenges.length;
    const challenges = [...settings.challenges.slice(turn), ...settings.challenges.slice(0, turn)];
    this.#log.info({ directory: settings.directory }, 'ordering a certificate');
    const accountKey = await this.#store.accountKey();
    const { orderCertificate } = await loadOrder();
    const bundle = await orderCertificate({
      ...settings,
      ca: ca?.value,
      challenges,
      domain,
      accountKey,
      announce,
      signal,
    });

    const certificate = fromBundle(Buffer.from(bundle), file);
    const leftMs = certificate.notAfter - Date.now();
    if (leftMs <= 0)
      throw new HartapError('ACME', "the new certificate has already expired: check this machine's clock");
    this.#use(certificate);
    // One that is dated far back would be due at once, again and again.
    this.#renewAt = Math.max(this.#renewAt, Date.now() + leftMs / 2);
    this.#failures = undefined;
    this.#provenTurn = turn;
    await this.#store.saveCertificate(domain, certificate).catch((error: unknown) => {
      this.#log.error({ err: error }, 'the new certificate is in use, but a restart will lose it');
    });
    this.#log.info(
      { file, notAfter: new Date(certificate.notAfter), renewAt: new Date(this.#renewAt) },
      'obtained a certificate',
    );
  }

  async #noteFailure(error: unknown): Promise<void> {
    const now = Date.now();
    const askedMs = findCause(error, RetryLater)?.waitMs;
    const retryAfter = askedMs ? now + Math.min(askedMs, MAX_RETRY_AFTER_MS) : 0;
    this.#failures = { count: (this.#failures?.count ?? 0) + 1, lastAt: now, retryAfter };
    this.#maxWaitMs = MAX_WAIT_MS;
    const fields = {
      err: toError(error, 'ACME'),
      failures: this.#failures.count,
      retryAt: new Date(this.#retryAt),
    };
    // If this fails too, the back-off still holds until a restart.
    await this.#store.saveFailures(this.#domain, this.#failures).catch(() => {});
    this.#log.error(fields, 'could not obtain a certificate');
  }
}
