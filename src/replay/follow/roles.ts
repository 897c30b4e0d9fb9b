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
  /** How often entries send or show it. */
  mentions: 5,
};
const WIDTH = Object.keys(COLUMNS).length;
const TRAITS = {
  cookie: 1,
  secret: 2,
  /** A login gave it. */
  login: 4,
  /** Another write gave it, or the page that it redirected to. */
  created: 8,
  /** It is no id, and so does not count as equal to its live value. */
  data: 16,
  /** It is from a list that anyone may read, and so likely the same on every instance. */
  public: 32,
};

export const NONE = -1;
export type Trait = keyof typeof TRAITS;

/** One table of numbers, since there can be a million roles. */
export class Roles {
  count = 0;
  #cells = new Int32Array(1024 * WIDTH);

  add(session: number): number {
    if (this.#cells.length === this.count * WIDTH) {
      const cells = new Int32Array(2 * this.#cells.length);
      cells.set(this.#cells);
      this.#cells = cells;
    }
    this.#cells.set([NONE, session, NONE, NONE, 0, 0], this.count * WIDTH);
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
