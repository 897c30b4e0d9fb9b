/**
 * One budget for all the work that a peer causes without carrying a message. Heads and data refill it, and so does
 * time. So a peer that pings or opens its window after each frame never runs out, and one that only does that soon will.
 */
import { Code, ConnectionError, type Role } from './protocol.js';

const CAPACITY = 5000;
const REFILL_PER_MS = 0.1;
const EARNED_PER_FRAME = 4;
/** By our role. Go's server gives back each read of its handler, however small. */
const MIN_FREE_INCREMENT = { server: 256, client: 1 };

export const Cost = {
  /** Peers send these all the time: PING, WINDOW_UPDATE, PRIORITY, or a frame that crossed the end of its stream. */
  ROUTINE: 1,
  /** No peer needs many of these: SETTINGS, GOAWAY, or a frame with nothing in it. */
  RARE: 5,
} as const;

export class Overhead {
  #left = CAPACITY;
  #refilledAt = performance.now();
  /** What the peer may still give back to its windows. Each byte counts twice: for its stream, and for the connection. */
  #unreturnedBytes = 0;

  earn(sentBytes = 0): void {
    this.#unreturnedBytes += 2 * sentBytes;
    this.#left = Math.min(this.#left + EARNED_PER_FRAME, CAPACITY);
  }

  /** It is free if it only gives back what we have sent, in steps that are not tiny. */
  spendOnWindowUpdate(increment: number, role: Role): void {
    if (increment >= MIN_FREE_INCREMENT[role] && increment <= this.#unreturnedBytes)
      this.#unreturnedBytes -= increment;
    else this.spend(Cost.ROUTINE);
  }

  spend(cost: number): void {
    const now = performance.now();
    this.#left = Math.min(this.#left + (now - this.#refilledAt) * REFILL_PER_MS, CAPACITY) - cost;
    this.#refilledAt = now;
    if (this.#left < 0)
      throw new ConnectionError(Code.ENHANCE_YOUR_CALM, 'too many frames carry no message', 'overhead');
  }
}
