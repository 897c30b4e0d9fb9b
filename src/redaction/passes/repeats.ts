/**
 * Most headers of an entry are those of the entries before it, and a script or a polled answer comes again and again.
 * What a pass made of one, it would make again.
 */
const MAX_KEYS = 256;
const MAX_KEY_CHARS = 512;

export class Repeats {
  readonly #last = new Map<
    string,
    { readonly text: string; readonly result: string; readonly state: number }
  >();
  readonly #maxChars: number;
  #chars = 0;

  constructor(maxChars: number) {
    this.#maxChars = maxChars;
  }

  /** It has the last text of each key. `state` changes whenever `work` might give another result. */
  of(key: string, text: string, state: number, work: (key: string, text: string) => string): string {
    const last = this.#last.get(key);
    if (last?.state === state && last.text === text) return last.result;
    const result = work(key, text);
    if (key.length > MAX_KEY_CHARS || text.length > this.#maxChars / 4) return result;
    this.#chars += text.length - (last?.text.length ?? 0);
    if (this.#last.size === MAX_KEYS || this.#chars > this.#maxChars) {
      this.#last.clear();
      this.#chars = text.length;
    }
    this.#last.set(key, { text, result, state });
    return result;
  }
}

export const headerRepeats = (): Repeats => new Repeats(64 * 1024);
export const bodyRepeats = (): Repeats => new Repeats(4 * 1024 * 1024);
