/** Chooses the backend for an attempt. */
import { crc32 } from 'node:zlib';
import type { Exchange, ResponseHead } from '../../core/exchange.js';
import type { UpstreamSettings } from '../../core/settings.js';
import type { Backend } from '../backend.js';
import { BalanceCookie } from './cookie.js';

type Filter = (backend: Backend) => boolean;

/** What a request's cookie says of these backends. */
export interface Affinity {
  readonly among: readonly Backend[];
  readonly hasCookie: boolean;
  readonly named: Backend | undefined;
}

export interface Balanced {
  readonly exchange: Exchange;
  /** The balancer keeps it here until the answer, because reading a cookie costs a hash for each backend. */
  affinity: Affinity | undefined;
}

export class Balancer {
  /** Of all targets. It is replaced when a name's addresses change. */
  backends: readonly Backend[];
  readonly #way: UpstreamSettings['balance'];
  readonly #cookie: BalanceCookie | undefined;
  readonly #failsOver: boolean;
  #next = 0;

  constructor(backends: readonly Backend[], { name, balance, retries, retryFor }: UpstreamSettings) {
    this.backends = backends;
    this.#way = balance;
    this.#cookie = balance === 'cookie' ? new BalanceCookie(name) : undefined;
    this.#failsOver = retries > 0 || retryFor !== undefined;
  }

  /**
   * An ejected backend is better than none. One that fails its health check is not.
   * `only` narrows the choice, unless the client is bound to a backend that it has not tried.
   */
  choose(call: Balanced, tried?: readonly Backend[], only?: Filter): Backend | undefined {
    const { backends } = this;
    if (backends.length === 1 && only === undefined) return backends[0]!.health.up ? backends[0] : undefined;
    const { client, clientIp } = call.exchange;
    return (
      backends.find((each) => each.hasLoginOf(client) && each.health.available && !tried?.includes(each)) ??
      (this.#cookie && this.#byCookie(this.#affinityOf(call, this.#cookie), tried)) ??
      this.#best(clientIp, only, (each) => this.#isInRotation(each) && !tried?.includes(each)) ??
      this.#best(clientIp, only, (each) => this.#isInRotation(each)) ??
      this.#best(clientIp, only, (each) => each.health.available && !tried?.includes(each)) ??
      this.#best(clientIp, only, (each) => each.health.up && !tried?.includes(each)) ??
      this.#best(clientIp, only, (each) => each.health.up)
    );
  }

  /** Only a routed request has a client to keep the cookie. A mirror's copy has none. */
  onAnswer(call: Balanced, backend: Backend, head: ResponseHead): void {
    const cookie = this.#cookie;
    if (cookie === undefined || call.exchange.route === undefined) return;
    const { named } = this.#affinityOf(call, cookie);
    // A request that only found the queue full moves nobody.
    if (named !== backend && !named?.health.flawless) cookie.set(head, backend, call.exchange.request);
  }

  /** `client-hash` must choose alike in a worker that has not reached an address yet. */
  #isInRotation({ health, isDoubted }: Backend): boolean {
    return isDoubted ? this.#way === 'client-hash' && health.healthy : health.available;
  }

  #affinityOf(call: Balanced, cookie: BalanceCookie): Affinity {
    const among = this.backends;
    if (call.affinity?.among === among) return call.affinity;
    const values = cookie.valuesIn(call.exchange.received);
    return (call.affinity = { among, hasCookie: values.length > 0, named: cookie.find(values, among) });
  }

  #byCookie({ hasCookie, named }: Affinity, tried?: readonly Backend[]): Backend | undefined {
    if (!hasCookie) return undefined;
    // It may be of a name that this worker has yet to look up.
    if (named === undefined)
      return this.backends.find(
        (each) => each.isUnresolved && each.health.available && !tried?.includes(each),
      );
    // It may be back, and another worker may know that.
    const isWorthTrying = named.health.up && named.health.wasRefused && this.#failsOver;
    return (named.health.available || isWorthTrying) && !tried?.includes(named) ? named : undefined;
  }

  /** The one with the lowest cost; among equals, the next in turn. */
  #best(clientIp: string, only: Filter | undefined, eligible: Filter): Backend | undefined {
    const { backends } = this;
    let best = -1;
    let lowest = Infinity;
    for (let step = 0; step < backends.length; step++) {
      const index = (this.#next + step) % backends.length;
      const backend = backends[index]!;
      const cost = eligible(backend) && only?.(backend) !== false ? this.#cost(backend, clientIp) : Infinity;
      if (cost < lowest) [best, lowest] = [index, cost];
    }
    if (best !== -1) this.#next = best + 1;
    return backends[best];
  }

  #cost({ target, ip, active }: Backend, clientIp: string): number {
    if (this.#way === 'least-requests') return active;
    if (this.#way !== 'client-hash') return 0;
    // Rendezvous hashing: the same in every worker and replica, and a backend that leaves moves only its own clients.
    // The target counts first, so that a name keeps its clients when its address changes.
    const rank = scramble(crc32(`${target.url} ${clientIp}`));
    return ip === undefined ? rank : rank + scramble(crc32(`${ip} ${clientIp}`)) / 2 ** 32;
  }
}

/** A CRC is linear, so similar inputs would rank alike without this. */
function scramble(value: number): number {
  for (let round = 0; round < 2; round++) value = Math.imul(value ^ (value >>> 16), 0x45d9f3b);
  return (value ^ (value >>> 16)) >>> 0;
}
