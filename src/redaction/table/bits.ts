/** A set of hashes that may say yes when it should say no, and never the other way round. */
export class Bits {
  readonly #words: Int32Array;
  readonly #shift: number;

  /** It has 2 ** `power` bits. */
  constructor(power: number) {
    this.#words = new Int32Array(2 ** (power - 5));
    this.#shift = 32 - power;
  }

  add(hash: number): void {
    const bit = Math.imul(hash, 0x9e3779b1) >>> this.#shift;
    this.#words[bit >>> 5]! |= 1 << bit;
  }

  has(hash: number): boolean {
    const bit = Math.imul(hash, 0x9e3779b1) >>> this.#shift;
    return (this.#words[bit >>> 5]! & (1 << bit)) !== 0;
  }
}
