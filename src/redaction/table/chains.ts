import { mix } from './bits.js';

export const NONE = -1;
/** The link before, the hash, and two numbers. */
const WIDTH = 4;

/** Pairs of numbers, filed by a hash. A `Map` of a million would double the heap, and with it the collector's work. */
export class Chains {
  size = 0;
  #heads = new Int32Array(4).fill(NONE);
  #links = new Int32Array(4 * WIDTH);

  add(hash: number, first: number, second: number): void {
    if (this.size === this.#heads.length) this.#grow();
    const link = WIDTH * this.size++;
    this.#links[link + 1] = hash;
    this.#links[link + 2] = first;
    this.#links[link + 3] = second;
    this.#hang(link);
  }

  /** Keeps its memory. */
  clear(): void {
    this.size = 0;
    this.#heads.fill(NONE);
  }

  /** The newest link with this hash, or the one that follows `after`. */
  next(hash: number, after = NONE): number {
    let link = after === NONE ? this.#heads[this.#slotOf(hash)]! : this.#links[after]!;
    while (link !== NONE && this.#links[link + 1] !== hash) link = this.#links[link]!;
    return link;
  }

  first(link: number): number {
    return this.#links[link + 2]!;
  }

  second(link: number): number {
    return this.#links[link + 3]!;
  }

  *hashes(): Generator<number, void> {
    for (let i = 0; i < this.size; i++) yield this.#links[WIDTH * i + 1]!;
  }

  #slotOf(hash: number): number {
    return mix(hash) >>> (Math.clz32(this.#heads.length) + 1);
  }

  #hang(link: number): void {
    const slot = this.#slotOf(this.#links[link + 1]!);
    this.#links[link] = this.#heads[slot]!;
    this.#heads[slot] = link;
  }

  #grow(): void {
    const links = new Int32Array(2 * this.#links.length);
    links.set(this.#links);
    this.#links = links;
    this.#heads = new Int32Array(2 * this.size).fill(NONE);
    for (let i = 0; i < this.size; i++) this.#hang(WIDTH * i);
  }
}
