import { isIPv4 } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { HartapError } from '../../core/errors.js';
import { formatAddress, type Address, type ListenerSettings } from '../../core/settings.js';
import { bind, resolveAddress, type BoundSocket } from './bind.js';

/** By listener id. */
export type Sockets = ReadonlyMap<string, BoundSocket>;

/** Linux lets such a pair be bound, and refuses only the second `listen`, when it is too late to turn back. */
function overlap(a: Address, b: Address): boolean {
  if (a.kind === 'unix' || b.kind === 'unix') return isDeepStrictEqual(a, b);
  const covers = (wide: string, host: string): boolean =>
    wide === host || wide === '::' || (wide === '0.0.0.0' && isIPv4(host));
  return a.port === b.port && (covers(a.host, b.host) || covers(b.host, a.host));
}

function refuseOverlap(address: Address, others: Sockets, which: string): void {
  const other = [...others.values()].find((socket) => overlap(socket.address, address));
  if (!other) return;
  const reason = `the address is already in use by ${formatAddress(other.address)}, ${which}`;
  throw new HartapError('LISTEN', `cannot listen on ${formatAddress(address)}: ${reason}`);
}

function closeAllBut(sockets: Sockets, kept: Sockets): void {
  const keep = new Set(kept.values());
  for (const socket of sockets.values()) if (!keep.has(socket)) socket.close();
}

/** The listeners' sockets. One that a reload keeps is never closed, even if its address is spelt anew. */
export class Ports {
  #sockets: Sockets = new Map();

  get sockets(): Sockets {
    return this.#sockets;
  }

  /** Binds what is new. `commit` closes what is gone. */
  async prepare(
    listeners: readonly ListenerSettings[],
  ): Promise<{ sockets: Sockets; commit(): void; discard(): void }> {
    const before = this.#sockets;
    const sockets = new Map<string, BoundSocket>();
    const discard = (): void => closeAllBut(sockets, before);
    try {
      for (const { id, address } of listeners) {
        const wanted = before.get(id)?.address ?? (await resolveAddress(address));
        refuseOverlap(wanted, sockets, 'another listener');
        const kept = [...before.values()].find((socket) => isDeepStrictEqual(socket.address, wanted));
        if (!kept)
          refuseOverlap(wanted, before, 'which is still open; this change of `listen` needs a restart');
        sockets.set(id, kept ?? (await bind(wanted)));
      }
    } catch (error) {
      discard();
      throw error;
    }
    return { sockets, commit: () => this.#replace(sockets), discard };
  }

  close(): void {
    this.#replace(new Map());
  }

  #replace(sockets: Sockets): void {
    closeAllBut(this.#sockets, sockets);
    this.#sockets = sockets;
  }
}
