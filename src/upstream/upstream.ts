/** A named group of targets, as a handler. It lives across reloads for as long as its settings stay the same. */
import { isDeepStrictEqual } from 'node:util';
import type { Handler } from '../core/exchange.js';
import type { UpstreamSettings } from '../core/settings.js';
import type { UpstreamCredentials } from '../tls/credentials.js';
import type { Backend } from './backend.js';
import { Balancer } from './balance/balancer.js';
import { UpstreamCall } from './call.js';
import { ClientTls } from './client-tls.js';
import { HealthChecks } from './health/checks.js';
import { WaitingRoom } from './holding/waiting-room.js';
import { Target, type TargetContext, type UpstreamContext } from './target.js';

export class Upstream {
  readonly settings: UpstreamSettings;
  /** One for each of the config, however many addresses it has. */
  readonly targets: readonly Target[];
  /** Of the targets, as `Host` names them. */
  readonly authorities: ReadonlySet<string>;
  readonly handle: Handler;
  readonly #context: TargetContext;
  readonly #balancer: Balancer;
  readonly #room: WaitingRoom | undefined;
  readonly #checks = new Map<Backend, HealthChecks>();
  #state: 'prepared' | 'running' | 'closed' = 'prepared';
  #credentials: UpstreamCredentials | undefined;

  constructor(
    settings: UpstreamSettings,
    context: UpstreamContext & { credentials?: UpstreamCredentials | undefined },
  ) {
    const { log, deadlines, createPool, lookup } = context;
    const tls = new ClientTls(settings.tls);
    const onBackendsChanged = (): void => this.#followBackends();
    this.settings = settings;
    this.#context = { settings, log, deadlines, createPool, lookup, tls, onBackendsChanged };
    this.targets = settings.targets.map((target) => new Target(target, this.#context));
    this.authorities = new Set(this.targets.map(({ authority }) => authority));
    this.#balancer = new Balancer([], settings);
    this.#room =
      settings.retryFor &&
      new WaitingRoom(settings.retryFor.maxWaiting, () => this.#checks.forEach((checks) => checks.hurry()));
    this.#followBackends();
    this.setCredentials(context.credentials);
    const call = { settings, deadlines, balancer: this.#balancer, room: this.#room };
    this.handle = (exchange) => new UpstreamCall(call, exchange).start();
  }

  #followBackends(): void {
    const backends = (this.#balancer.backends = this.targets.flatMap((target) => target.backends));
    if (this.settings.health === undefined) return;
    for (const [backend, checks] of this.#checks)
      if (!backends.includes(backend) && this.#checks.delete(backend)) checks.stop();
    for (const backend of backends) {
      if (this.#checks.has(backend)) continue;
      const checks = new HealthChecks(backend, this.#context);
      this.#checks.set(backend, checks);
      if (this.#state === 'running') checks.start();
      if (this.#state === 'closed') checks.stop();
    }
  }

  /** Starts from the addresses that its forerunner knew, so that a reload does not depend on the name server. */
  inheritAddresses(previous: Upstream): void {
    for (const target of this.targets) {
      const known = previous.targets.find(({ url }) => url === target.url)?.name?.addresses;
      if (!known?.length) continue;
      target.name?.adopt(known);
      target.name?.follow(performance.now());
    }
  }

  /** Connections that were made with other credentials close after their requests. */
  setCredentials(credentials: UpstreamCredentials | undefined): void {
    if (isDeepStrictEqual(credentials, this.#credentials)) return;
    this.#credentials = credentials;
    this.#context.tls.setCredentials(credentials);
    for (const target of this.targets) target.retire();
  }

  startHealthChecks(): void {
    if (this.#state !== 'prepared') return;
    this.#state = 'running';
    for (const checks of this.#checks.values()) checks.start();
  }

  /** Running requests go on, and so do those that are held. */
  close(): void {
    this.#state = 'closed';
    for (const checks of this.#checks.values()) checks.stop();
    for (const target of this.targets) target.close();
  }

  destroy(): void {
    this.close();
    this.#room?.destroy();
    for (const target of this.targets) target.destroy();
  }
}
