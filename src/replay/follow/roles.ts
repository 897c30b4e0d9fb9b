/** What is known of each role: a value that an answer gave out, or that a client had before the recording began. */

/** Entries are known by their positions in the order of starting. */
const COLUMNS = {
  /** The entry whose answer gave it, or `NONE`. */
  source: 0,
  session: 1,
  /** The last entry that changed what it stands for, or `NONE`. */
  writer: 2,
  /** The first entry that sent it, or `NONE`. */
  firstUser: 3,
  /** Bits of `TRAITS`. */
  traits: 4,
};
const WIDTH = Object.keys(COLUMNS).length;
/** A value is `created` if it came in the answer to an unsafe method that was no login. */
const TRAITS = { cookie: 1, secret: 2, created: 4 };

export const NONE = -1;
export type Trait = keyof typeof TRAITS;

/** One table of numbers, since there can be a million roles. */
export class Roles {
  count = 0;
  #cells = new Int32Array(1024 * WIDTH);

  add(source: number, session: number): number {
    if (this.#cells.length === this.count * WIDTH) {
      const cells = new Int32Array(2 * this.#cells.length);
      cells.set(this.#cells);
      this.#cells = cells;
    }
    this.#cells.set([source, session, NONE, NONE, 0], this.count * WIDTH);
    return this.count++;
  }

  get(role: number, column: keyof typeof COLUMNS): number {
    return this.#cells[role * WIDTH + COLUMNS[column]]!;
  }

  set(role: number, column: keyof typeof COLUMNS, value: number): void {
    this.#cells[role * WIDTH + COLUMNS[column]] = value;
  }

  is(role: number, trait: Trait): boolean {
    return (this.get(role, 'traits') & TRAITS[trait]) !== 0;
  }

  mark(role: number, trait: Trait): void {
    this.set(role, 'traits', this.get(role, 'traits') | TRAITS[trait]);
  }
}
