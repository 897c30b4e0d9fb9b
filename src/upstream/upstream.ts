/** A named group of targets, as a handler. It lives across reloads for as long as its settings stay the same. */
import { isDeepStrictEqual } from 'node:util';
import type { Handler } from '../core/exchange.js';
import type { UpstreamSettings } from '../core/settings.js';
import type { UpstreamCredentials } from '../tls/credentials.js';
import { Balancer } from './balancer.js';
import { UpstreamCall } from './call.js';
import { HealthChecks } from './health/checks.js';
import { Target, type UpstreamContext } from './target.js';

export class Upstream {
  readonly settings: UpstreamSettings;
  readonly targets: readonly Target[];
  /** Of the targets, as `Host` names them. */
  readonly authorities: ReadonlySet<string>;
  readonly handle: Handler;
  readonly #checks: readonly HealthChecks[];
  #credentials: UpstreamCredentials | undefined;

  constructor(
    settings: UpstreamSettings,
    context: UpstreamContext & { credentials?: UpstreamCredentials | undefined },
  ) {
    this.settings = settings;
    this.targets = settings.targets.map((target) => new Target(target, settings, context));
    this.authorities = new Set(this.targets.map(({ authority }) => authority));
    this.#checks = settings.health
      ? settings.targets.map(
          (target, i) => new HealthChecks(target, this.targets[i]!.health, settings, context),
        )
      : [];
    this.setCredentials(context.credentials);
    const call = {
      settings,
      deadlines: context.deadlines,
      balancer: new Balancer(this.targets, settings.balance),
    };
    this.handle = (exchange) => new UpstreamCall(call, exchange).start();
  }

  /** Connections that were made with other credentials close after their requests. */
  setCredentials(credentials: UpstreamCredentials | undefined): void {
    if (isDeepStrictEqual(credentials, this.#credentials)) return;
    this.#credentials = credentials;
    for (const checks of this.#checks) checks.setCredentials(credentials);
    for (const target of this.targets) {
      target.connector.setCredentials(credentials);
      target.retire(() => true);
    }
  }

  startHealthChecks(): void {
    for (const checks of this.#checks) checks.start();
  }

  /** Running requests go on. */
  close(): void {
    for (const checks of this.#checks) checks.stop();
    for (const target of this.targets) target.pool.close();
  }

  destroy(): void {
    this.close();
    for (const target of this.targets) target.destroy();
  }
}
