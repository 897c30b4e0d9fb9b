import { FOLDED } from './spellings.js';

export const MAX_POWER = 25;

/** Its highest 20 bits choose a word, and the next five a bit. */
export function mix(hash: number): number {
  return Math.imul(hash, 0x9e3779b1);
}

/** A set of hashes that may say yes when it should say no, and never the other way round. */
export class Bits {
  readonly #words: Int32Array;

  /** It has 2 ** `power` bits. */
  constructor(power: number) {
    this.#words = new Int32Array(2 ** (power - 5));
  }

  add(hash: number): void {
    const mixed = mix(hash);
    this.#words[(mixed >> 12) & (this.#words.length - 1)]! |= 1 << (mixed >> 7);
  }

  clear(): void {
    this.#words.fill(0);
  }

  has(hash: number): boolean {
    const mixed = mix(hash);
    return (this.#words[(mixed >> 12) & (this.#words.length - 1)]! & (1 << (mixed >> 7))) !== 0;
  }

  /**
   * The one loop that every recorded byte passes, so `roll`, `add` and `has` are spelt out in it, and it stores
   * only what is new: that halves its time. It adds each window of the bytes to `seen`. For each that this set has, it writes the window's end and its
   * hash to `hits`. It gives how many numbers those are, and puts the last hash after them.
   */
  sift(bytes: Uint8Array, length: number, hashSoFar: number, seen: Bits, hits: number[]): number {
    const folded = FOLDED;
    const words = this.#words;
    const mask = (words.length - 1) | 0;
    const seenWords = seen.#words;
    const seenMask = (seenWords.length - 1) | 0;
    let hash = hashSoFar | 0;
    let count = 0;
    for (let at = 0; at < length; at++) {
      hash = ((hash << 5) ^ folded[bytes[at]!]!) & 0x3fffffff;
      const mixed = Math.imul(hash, 0x9e3779b1);
      const bit = 1 << (mixed >> 7);
      const seenAt = (mixed >> 12) & seenMask;
      if ((seenWords[seenAt]! & bit) === 0) seenWords[seenAt]! |= bit;
      if ((words[(mixed >> 12) & mask]! & bit) === 0) continue;
      hits[count++] = at + 1;
      hits[count++] = hash;
    }
    hits[count] = hash;
    return count;
  }
}
