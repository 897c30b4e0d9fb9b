/** Chooses the target for an attempt. */
import { crc32 } from 'node:zlib';
import type { Exchange } from '../core/exchange.js';
import type { UpstreamSettings } from '../core/settings.js';
import type { Target } from './target.js';

export class Balancer {
  readonly #targets: readonly Target[];
  readonly #way: UpstreamSettings['balance'];
  #next = 0;

  constructor(targets: readonly Target[], way: UpstreamSettings['balance']) {
    this.#targets = targets;
    this.#way = way;
  }

  /** An ejected target is better than none. One that fails its health check is not. */
  choose({ client, clientIp }: Exchange, tried: readonly Target[] | undefined): Target | undefined {
    const targets = this.#targets;
    if (targets.length === 1) return targets[0]!.health.up ? targets[0] : undefined;
    return (
      targets.find(
        (target) => target.hasLoginOf(client) && target.health.available && !tried?.includes(target),
      ) ??
      this.#best(clientIp, (target) => target.health.available && !tried?.includes(target)) ??
      this.#best(clientIp, (target) => target.health.available) ??
      this.#best(clientIp, (target) => target.health.up && !tried?.includes(target)) ??
      this.#best(clientIp, (target) => target.health.up)
    );
  }

  hasUntried(tried: readonly Target[]): boolean {
    return this.#targets.some((target) => target.health.up && !tried.includes(target));
  }

  /** The one with the lowest cost; among equals, the next in turn. */
  #best(clientIp: string, eligible: (target: Target) => boolean): Target | undefined {
    const targets = this.#targets;
    let best = -1;
    let lowest = Infinity;
    for (let step = 0; step < targets.length; step++) {
      const index = (this.#next + step) % targets.length;
      const cost = eligible(targets[index]!) ? this.#cost(targets[index]!, clientIp) : Infinity;
      if (cost < lowest) [best, lowest] = [index, cost];
    }
    if (best !== -1) this.#next = best + 1;
    return targets[best];
  }

  #cost(target: Target, clientIp: string): number {
    if (this.#way === 'round-robin') return 0;
    if (this.#way === 'least-requests') return target.active;
    // Rendezvous hashing: the same in every worker and replica, and a target that leaves moves only its own clients.
    return scramble(crc32(`${target.url} ${clientIp}`));
  }
}

/** A CRC is linear, so similar inputs would rank alike without this. */
function scramble(value: number): number {
  for (let round = 0; round < 2; round++) value = Math.imul(value ^ (value >>> 16), 0x45d9f3b);
  return (value ^ (value >>> 16)) >>> 0;
}
