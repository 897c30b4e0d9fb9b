/** When two texts count as equal: but for what was redacted, and for values that have taken each other's roles. */
import { percentDecoded } from '../har/failure.js';
import { hasPlaceholder, isPlaceholder } from '../har/placeholder.js';
import type { Answer } from './answer.js';
import { fillingsOf } from './wildcard.js';

const RUN = /[a-z0-9]+/gi;
const MAX_ALIASES_OF_RUN = 16;
/** No secret but a key in PEM runs over lines or tags. A placeholder that seems to has swallowed a change. */
const SWALLOWED = /^(?!-----BEGIN)[^]*?(?:\n|><|<\/)/;

interface Alias {
  readonly from: string;
  readonly to: string;
  /** Of the run by which it is found, within `from`. */
  readonly offset: number;
}

export class Likeness {
  readonly #isStored: boolean;
  /** By one run of letters and digits, so that the cost of a text does not grow with their number. */
  readonly #aliases = new Map<string, Alias[]>();

  /** Of the later answer. */
  constructor({ aliases = new Map(), isStored }: Pick<Answer, 'aliases' | 'isStored'>) {
    this.#isStored = isStored;
    for (const [from, to] of aliases) {
      if (from === to) continue;
      this.#add(from, to);
      if (/[^\w.~-]/.test(from)) this.#add(percentEncoded(from), percentEncoded(to));
    }
  }

  /** `whole` is false if `before` is only a beginning. */
  texts(before: string, after: string, whole = true): boolean {
    if (before === after || fits(before, after, whole)) return true;
    const renamed = this.renamed(before);
    if (renamed !== before && fits(renamed, after, whole)) return true;
    // An alias may need escapes that its value did not.
    if (renamed !== before && !/[\s<>]/.test(after) && fits(unescaped(renamed), unescaped(after), whole))
      return true;
    return this.#isStored && whole && hasPlaceholder(after) && fits(after, renamed, true);
  }

  /** Values of JSON, without a look at their members. Redaction makes a string of a number. */
  values(before: unknown, after: unknown): boolean {
    if (before === after) return true;
    if (before === undefined || before === null || after === undefined || after === null) return false;
    if (typeof before === 'string' && isPlaceholder(before)) return true;
    if (this.#isStored && typeof after === 'string' && isPlaceholder(after)) return true;
    if (typeof before === 'string') return typeof after === 'string' && this.texts(before, after);
    return isNumber(before) && isNumber(after) && this.renamed(String(before)) === String(after);
  }

  /** The text with each value's alias in its place. */
  renamed(text: string): string {
    if (this.#aliases.size === 0) return text;
    let [result, done] = ['', 0];
    for (const { 0: run, index } of text.matchAll(RUN)) {
      const alias = this.#aliases.get(run)?.find(({ from, offset }) => {
        const start = index - offset;
        return start >= done && text.startsWith(from, start) && endsAt(text, start + from.length);
      });
      if (!alias) continue;
      result += text.slice(done, index - alias.offset) + alias.to;
      done = index - alias.offset + alias.from.length;
    }
    return result + text.slice(done);
  }

  #add(from: string, to: string): void {
    const runs = [...from.matchAll(RUN)];
    const run = runs.findLast(([each]) => /\d/.test(each)) ?? runs.at(-1);
    if (!run) return;
    const others = this.#aliases.get(run[0]) ?? [];
    if (others.length === MAX_ALIASES_OF_RUN) return;
    others.push({ from, to, offset: run.index });
    this.#aliases.set(
      run[0],
      others.sort((a, b) => b.from.length - a.from.length),
    );
  }
}

function fits(redacted: string, other: string, whole: boolean): boolean {
  const fillings = fillingsOf(redacted, other, whole);
  return fillings !== undefined && (!whole || !fillings.some((filling) => SWALLOWED.test(filling)));
}

function unescaped(word: string): string {
  return percentDecoded(word).replace(/&#(x[0-9a-f]{2}|\d{2,3});/gi, (_, code: string) =>
    String.fromCharCode(Number(`0${code}`)),
  );
}

function endsAt(text: string, end: number): boolean {
  return !/^[a-z0-9]{2}$/i.test(text.slice(end - 1, end + 1));
}

function isNumber(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Through a Buffer, a lone surrogate can be encoded. */
export function percentEncoded(text: string): string {
  return encodeURIComponent(Buffer.from(text).toString());
}
