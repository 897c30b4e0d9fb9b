import { Chains, NONE } from './chains.js';

/** Where its bytes begin and end, whether each character has two, when it was last found, and whether it was late. */
const [START, END, IS_WIDE, USED_AT, IS_LATE, COLUMNS] = [0, 1, 2, 3, 4, 5];

export interface Row {
  readonly value: string;
  /** Where it is not the value's placeholder. */
  readonly replacement: string | undefined;
  /** Text that was swept before the value was known may hold it. */
  readonly isLate: boolean;
  readonly usedAt: number;
}

/** The table's values, by number. They lie outside the heap, which would grow by several times their size. */
export class Rows {
  size = 0;
  chars = 0;
  #bytes = Buffer.allocUnsafe(256);
  #columns = new Float64Array(COLUMNS);
  readonly #byValue = new Chains();
  readonly #replacements = new Map<number, string>();
  /** So that nobody can send values that all have one hash. */
  readonly #seed = (Math.random() * 2 ** 32) | 0;

  /** Gives its number. */
  add({ value, replacement, isLate, usedAt }: Row): number {
    const isWide = /[^\0-\xff]/.test(value);
    const start = this.size === 0 ? 0 : this.#get(this.size - 1, END);
    const end = start + value.length * (isWide ? 2 : 1);
    if (end > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], Math.ceil(1.5 * end));
    if (this.#columns.length === this.size * COLUMNS) {
      const columns = new Float64Array(2 * this.#columns.length);
      columns.set(this.#columns);
      this.#columns = columns;
    }
    this.#bytes.write(value, start, isWide ? 'utf16le' : 'latin1');
    this.#columns.set([start, end, Number(isWide), usedAt, Number(isLate)], this.size * COLUMNS);
    this.#byValue.add(this.#hashOf(value), this.size, 0);
    if (replacement !== undefined) this.#replacements.set(this.size, replacement);
    this.chars += value.length;
    return this.size++;
  }

  /** Tells whether it has the value. */
  touch(value: string, now: number): boolean {
    const hash = this.#hashOf(value);
    for (let link = NONE; (link = this.#byValue.next(hash, link)) !== NONE;) {
      const row = this.#byValue.first(link);
      if (this.valueAt(row) !== value) continue;
      this.#columns[row * COLUMNS + USED_AT] = now;
      return true;
    }
    return false;
  }

  valueAt(row: number): string {
    const encoding = this.#get(row, IS_WIDE) ? 'utf16le' : 'latin1';
    return this.#bytes.toString(encoding, this.#get(row, START), this.#get(row, END));
  }

  /** In bytes. */
  lengthAt(row: number): number {
    return this.#get(row, END) - this.#get(row, START);
  }

  replacementAt(row: number): string | undefined {
    return this.#replacements.get(row);
  }

  /** Those that were found last come first. */
  *newestFirst(): Generator<Row, void> {
    const usedAt = (row: number): number => this.#get(row, USED_AT);
    const order = Uint32Array.from({ length: this.size }, (_, row) => row).sort(
      (a, b) => usedAt(b) - usedAt(a),
    );
    for (const row of order) {
      const isLate = this.#get(row, IS_LATE) === 1;
      yield { value: this.valueAt(row), replacement: this.replacementAt(row), isLate, usedAt: usedAt(row) };
    }
  }

  #get(row: number, column: number): number {
    return this.#columns[row * COLUMNS + column]!;
  }

  #hashOf(value: string): number {
    let hash = this.#seed;
    for (let at = 0; at < value.length; at++)
      hash = Math.imul(hash ^ value.charCodeAt(at), 0x5bd1e995) ^ (hash >>> 15);
    return hash;
  }
}
