/** One target of the config: its backends, which follow its name, and the counts of them all. */
import { isIP } from 'node:net';
import type { Logger } from 'pino';
import type { Deadlines } from '../core/deadlines.js';
import { toError } from '../core/errors.js';
import { withoutDefaultPort } from '../core/matching/host-patterns.js';
import { formatAddress, type TargetSettings } from '../core/settings.js';
import { Backend, type BackendContext, type Siblings } from './backend.js';
import type { Connector } from './connector.js';
import { NameWatch } from './names/name-watch.js';
import { isLocalhost, systemLookup, type Lookup } from './names/resolver.js';
import { KeyedPool } from './pool/keyed-pool.js';
import { NoPool } from './pool/no-pool.js';
import type { Pool } from './pool/pool.js';

export interface UpstreamContext {
  readonly log: Logger;
  readonly deadlines: Deadlines;
  /** The caller's own pool for a target, by its URL. Undefined leaves it to the settings. */
  readonly createPool?: ((target: string) => Pool | undefined) | undefined;
  readonly lookup?: Lookup | undefined;
}

export interface TargetContext extends UpstreamContext, BackendContext {
  readonly onBackendsChanged?: () => void;
}

export class Target implements Siblings {
  readonly settings: TargetSettings;
  readonly url: string;
  readonly authority: string;
  /** `localhost` has none: its two addresses are one server, so it is one backend that tries both. */
  readonly name: NameWatch | undefined;
  /** Never empty. */
  backends: readonly Backend[];
  active = 0;
  created = 0;
  reused = 0;
  /** Requests that `retry_for` holds. */
  held = 0;

  readonly #context: TargetContext;
  /** The caller's. It serves all addresses, whose keys differ. */
  readonly #sharedPool: Pool | undefined;
  /** Those whose address the name has lost, until their requests have ended. */
  readonly #departed = new Set<Backend>();
  readonly #probed = new Set<Backend>();
  #closed = false;

  /** With `onlyIp`, it stands for that address of its name. */
  constructor(settings: TargetSettings, context: TargetContext, onlyIp?: string) {
    const { url, address, scheme } = settings;
    const log = context.log.child({ upstream: context.settings.name, target: url });
    this.settings = settings;
    this.url = url;
    this.authority =
      address.kind === 'unix' ? 'localhost' : withoutDefaultPort(formatAddress(address), scheme);
    this.#context = { ...context, log };
    this.#sharedPool = context.createPool?.(url);
    if (address.kind === 'tcp' && isIP(onlyIp ?? address.host) === 0 && !isLocalhost(address.host)) {
      const onAnswer = (ips: readonly string[]): void => this.#onAnswer(ips);
      this.name = new NameWatch(address.host, { lookup: context.lookup ?? systemLookup, log, onAnswer });
    }
    this.backends = [this.#createBackend(onlyIp)];
  }

  get connector(): Pick<Connector, 'prepare'> {
    return this.backends[0]!.connector;
  }

  /** It is healthy while it has an address that is. */
  get health(): { readonly healthy: boolean } {
    return { healthy: this.backends.some(({ health }) => health.healthy) };
  }

  get pool(): { readonly idle: number; readonly waiting: number } {
    const counts = { idle: 0, waiting: this.held };
    for (const { idle = 0, waiting = 0 } of this.#pools) {
      counts.idle += idle;
      counts.waiting += waiting;
    }
    return counts;
  }

  get #pools(): Pool[] {
    return this.#sharedPool ? [this.#sharedPool] : this.#all.map(({ pool }) => pool);
  }

  get #all(): Backend[] {
    return [...this.backends, ...this.#departed];
  }

  #createBackend(ip: string | undefined): Backend {
    const { settings, deadlines } = this.#context;
    const pool = this.#sharedPool ?? (settings.pool ? new KeyedPool(settings.pool, deadlines) : new NoPool());
    if (this.#closed && pool !== this.#sharedPool) pool.close();
    return new Backend(this, ip, pool, this.#context);
  }

  /** A new address is doubted if it is of the family that is not in use, or joins others that are checked. */
  #onAnswer(ips: readonly string[]): void {
    const before = new Map(this.backends.map((backend) => [backend.ip, backend]));
    const usedFamily = isIP(this.backends.find((each) => !each.isDoubted)?.ip ?? ips[0] ?? '');
    const family = ips.some((ip) => isIP(ip) === usedFamily) ? usedFamily : isIP(ips[0] ?? '');
    const awaitsCheck = this.#context.settings.health !== undefined && !before.has(undefined);
    this.backends = (ips.length > 0 ? ips.toSorted() : [undefined]).map((ip) => {
      const kept = before.get(ip);
      if (kept && before.delete(ip)) return kept;
      const backend = this.#createBackend(ip);
      backend.isDoubted = ip !== undefined && (isIP(ip) !== family || awaitsCheck);
      return backend;
    });
    for (const backend of before.values()) this.#departed.add(backend);
    for (const backend of this.#departed) {
      if (backend.pool !== this.#sharedPool) backend.pool.close();
      backend.retire();
      if (backend.active === 0 && backend.connections.size === 0) this.#departed.delete(backend);
    }
    this.#context.onBackendsChanged?.();
    // Health checks find out the same.
    if (this.#context.settings.health || this.#closed) return;
    for (const backend of this.backends) if (backend.isDoubted) this.#probe(backend);
  }

  /** No request is to wait for an address that may never answer. */
  #probe(backend: Backend): void {
    if (this.#probed.has(backend)) return;
    this.#probed.add(backend);
    void backend
      .probe()
      .then(
        () => backend.health.onAnswer(),
        (error: unknown) => backend.onFailure(toError(error)),
      )
      .finally(() => this.#probed.delete(backend));
  }

  retire(): void {
    for (const backend of this.#all) backend.retire();
  }

  close(): void {
    this.#closed = true;
    this.name?.stop();
    for (const pool of this.#pools) pool.close();
  }

  destroy(): void {
    for (const backend of this.#all) backend.destroy();
  }
}
