/** A map that keeps what was used last: at least this many values or characters, and at most twice that. */
const VALUES = 150_000;
const CHARS = 16 * 1024 * 1024;

export class Recent<Key, Value> {
  readonly #charsOf: (value: Value) => number;
  #young = new Map<Key, Value>();
  #old = new Map<Key, Value>();
  #chars = 0;

  constructor(charsOf: (value: Value) => number) {
    this.#charsOf = charsOf;
  }

  get(key: Key): Value | undefined {
    const young = this.#young.get(key);
    if (young !== undefined) return young;
    const old = this.#old.get(key);
    if (old !== undefined) this.set(key, old);
    return old;
  }

  delete(key: Key): void {
    const young = this.#young.get(key);
    if (young !== undefined) this.#chars -= this.#charsOf(young);
    this.#young.delete(key);
    this.#old.delete(key);
  }

  set(key: Key, value: Value): void {
    const replaced = this.#young.get(key);
    this.#chars += this.#charsOf(value) - (replaced === undefined ? 0 : this.#charsOf(replaced));
    this.#young.set(key, value);
    if (this.#young.size < VALUES && this.#chars < CHARS) return;
    [this.#old, this.#young, this.#chars] = [this.#young, new Map<Key, Value>(), 0];
  }
}

/** A slice would keep the whole body that it was cut from. */
export function copyOf(text: string): string {
  return Buffer.from(text).toString();
}
