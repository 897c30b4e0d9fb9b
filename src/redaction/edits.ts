/** Replaces stretches of a text, from left to right. With no replacement, the result is the very same string. */
export class Edits {
  readonly #text: string;
  #result = '';
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  replace(start: number, end: number, replacement: string): void {
    this.#result += this.#text.slice(this.#at, start) + replacement;
    this.#at = end;
  }

  /** Replaces the stretch with what `change` makes of it. */
  map(start: number, end: number, change: (stretch: string) => string): void {
    const stretch = this.#text.slice(start, end);
    const changed = change(stretch);
    if (changed !== stretch) this.replace(start, end, changed);
  }

  /** Up to here, nothing more can be replaced. */
  get done(): number {
    return this.#at;
  }

  get result(): string {
    return this.#result + this.#text.slice(this.#at);
  }
}
