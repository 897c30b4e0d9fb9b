/** A number for each of millions of keys, at twelve bytes a slot. A key is known by 53 bits of its hash. */
const FIRST_SLOTS = 1 << 12;
const MAX_SLOTS = 1 << 22;
const MAX_LOAD = 0.75;

const MAX_KEYS = MAX_SLOTS * MAX_LOAD;

export class KeyTable {
  /** It has had to refuse keys. */
  overflowed = false;
  #hashes = new Float64Array(FIRST_SLOTS);
  #values = new Int32Array(FIRST_SLOTS);
  #size = 0;

  /** The same key with another `scope` is another key. */
  get(key: string, scope = 0): number | undefined {
    const slot = this.#slotOf(hashOf(key, scope));
    return this.#hashes[slot] === 0 ? undefined : this.#values[slot];
  }

  set(key: string, value: number, scope = 0): void {
    const hash = hashOf(key, scope);
    if (this.#hashes[this.#slotOf(hash)] === 0) {
      this.overflowed ||= this.#size === MAX_KEYS;
      if (this.overflowed) return;
      if (++this.#size > this.#hashes.length * MAX_LOAD) this.#grow();
    }
    this.#put(hash, value);
  }

  #put(hash: number, value: number): void {
    const slot = this.#slotOf(hash);
    this.#hashes[slot] = hash;
    this.#values[slot] = value;
  }

  #slotOf(hash: number): number {
    const mask = this.#hashes.length - 1;
    let slot = hash & mask;
    while (this.#hashes[slot] !== 0 && this.#hashes[slot] !== hash) slot = (slot + 1) & mask;
    return slot;
  }

  #grow(): void {
    const [hashes, values] = [this.#hashes, this.#values];
    this.#hashes = new Float64Array(2 * hashes.length);
    this.#values = new Int32Array(2 * hashes.length);
    hashes.forEach((hash, slot) => hash !== 0 && this.#put(hash, values[slot]!));
  }
}

/** Two multiplicative hashes side by side. Never 0, which marks a free slot. */
function hashOf(key: string, scope: number): number {
  let [low, high] = [stirred(scope + 1), stirred(~scope)];
  for (let i = 0; i < key.length; i++) {
    const code = key.charCodeAt(i);
    low = Math.imul(low ^ code, 0x01000193);
    high = Math.imul((high ^ (high >>> 15)) + code, 0x2c1b3c6d);
  }
  return (stirred(high) >>> 11) * 2 ** 32 + (stirred(low ^ high) >>> 0) || 1;
}

function stirred(bits: number): number {
  const once = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 15), 0x297a2d39);
  return twice ^ (twice >>> 16);
}
