/** Asks one target for its health, again and again. */
import { HartapError } from '../../core/errors.js';
import type { RequestHead } from '../../core/exchange.js';
import type { TargetSettings, UpstreamSettings } from '../../core/settings.js';
import type { UpstreamCredentials } from '../../tls/credentials.js';
import { UpstreamCall } from '../call.js';
import { DISCARD, ownExchange } from '../own-exchange.js';
import { Target, type UpstreamContext } from '../target.js';
import type { Health } from './health.js';

export class HealthChecks {
  /** A twin of the target without a pool: a check neither waits behind requests nor takes their place. */
  readonly #twin: Target;
  readonly #settings: UpstreamSettings;
  readonly #context: UpstreamContext;
  readonly #health: Health;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(target: TargetSettings, health: Health, settings: UpstreamSettings, context: UpstreamContext) {
    this.#settings = { ...settings, pool: undefined, retries: 0, hostHeader: 'target' };
    const quiet = context.log.child({}, { level: 'silent' });
    this.#context = { ...context, log: quiet, createPool: undefined };
    this.#twin = new Target(target, this.#settings, this.#context);
    this.#health = health;
  }

  setCredentials(credentials: UpstreamCredentials | undefined): void {
    this.#twin.connector.setCredentials(credentials);
  }

  start(): void {
    if (this.#timer === undefined) this.#check();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#twin.destroy();
  }

  #check(): void {
    const { path, intervalMs, timeoutMs } = this.#settings.health!;
    const twin = this.#twin;
    const request: RequestHead = {
      method: 'GET',
      scheme: twin.isSecure ? 'https' : 'http',
      authority: twin.authority,
      target: path,
      headers: ['Host', twin.authority, 'User-Agent', 'hartap-health'],
      follows: 'nothing',
      upgrade: undefined,
    };
    const exchange = ownExchange(request, DISCARD);
    const late = (): void =>
      exchange.finish(new HartapError('UPSTREAM_TIMEOUT', `no answer within ${timeoutMs} ms`));
    this.#timer = setTimeout(late, timeoutMs).unref();
    exchange.onEnd(({ error, answered }) => {
      clearTimeout(this.#timer);
      if (this.#stopped) return;
      const status = answered?.status ?? 0;
      const refusal = status >= 400 ? new HartapError('NO_TARGET', `${path} answered ${status}`) : undefined;
      this.#health.onCheck(error ?? refusal);
      this.#timer = setTimeout(() => this.#check(), intervalMs).unref();
    });
    const balancer = { choose: () => twin, hasUntried: () => false };
    new UpstreamCall(
      { settings: this.#settings, deadlines: this.#context.deadlines, balancer },
      exchange,
    ).start();
  }
}
