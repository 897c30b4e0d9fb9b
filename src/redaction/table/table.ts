/**
 * The values that a recording has found secret, so that they can be swept from wherever else it has them. The table
 * is bounded, and lives in memory alone. A sweep does work in proportion to its text, however many values there are
 * and however alike; a text that would need more is replaced whole.
 */
import { mapKey, type MapKey } from '../../core/map-key.js';
import { Edits } from '../edits.js';
import { placesOf, unescaped, withoutSplitEscape } from '../escapes.js';
import { Bits, MAX_POWER } from './bits.js';
import { Finder, type Match } from './finder.js';
import { roll, spellingOf, SPELLINGS, WINDOW } from './spellings.js';

export interface Bounds {
  readonly values: number;
  readonly chars: number;
}

export const BOUNDS: Bounds = { values: 100_000, chars: 16 * 1024 * 1024 };
const WORK_PER_CHAR = 64;
const SPARE_WORK = 16_384;
/** Escapes within escapes of another kind, such as JSON's in a URL. */
const MAX_UNESCAPES = 3;
/** Sweeping these would take out names, syntax and everyday words. */
const COMMON =
  /^(?:password|passwd|secret|session|cookie|redacted|undefined|deleted|bearer|string|required|optional|enabled|disabled|active|hidden|include|same-origin|default|expired|invalid|missing|username|application|localhost)$/i;

interface Row {
  readonly value: string;
  /** Where it is not the value's placeholder. */
  readonly replacement: string | undefined;
  /** Text that was swept before the value was known may hold it. */
  readonly isLate: boolean;
  usedAt: number;
}

export class Table {
  /** How many values were late. */
  lateFinds = 0;
  /** It has had to forget values. */
  overflowed = false;
  /** How many values it has been given, and how often it has had to forget some. */
  additions = 0;
  forgettings = 0;
  readonly #placeholderOf: (value: string) => string;
  readonly #bounds: Bounds;
  /** Every window of every text that was swept, in 4 MiB. After some 100 MiB without repeats, all values are late. */
  readonly #seen: Bits;
  #rows = new Map<MapKey, Row>();
  #finder = new Finder();
  #chars = 0;
  #clock = 0;

  /** Without bounds it is for one text, and does not tell what is late. */
  constructor(placeholderOf: (value: string) => string, bounds?: Bounds) {
    this.#placeholderOf = placeholderOf;
    this.#bounds = bounds ?? BOUNDS;
    this.#seen = new Bits(bounds ? MAX_POWER : 5);
  }

  /** Tells whether the value is new. */
  add(found: string, replacement?: string): boolean {
    if (found.length < WINDOW) return false;
    const known = this.#rows.get(mapKey(found));
    if (known) {
      known.usedAt = this.#clock++;
      return false;
    }
    if (COMMON.test(found) || /^(?:[\s\p{P}]{6,256}|(.)\1{5,15})$/u.test(found)) return false;
    if (found.length > this.#bounds.chars / 4) return !(this.overflowed = true);
    if (this.#rows.size === this.#bounds.values || this.#chars + found.length > this.#bounds.chars)
      this.#forget();
    // A copy, because a slice would keep the whole body that it was cut from.
    const value = structuredClone(found);
    this.additions++;
    const isLate = this.#wasSeen(value);
    if (isLate) this.lateFinds++;
    this.#keep({ value, replacement, isLate, usedAt: this.#clock++ });
    return true;
  }

  /** False if the text surely repeats nothing. */
  mayRepeatIn(text: string): boolean {
    return text.length >= WINDOW && this.#matches(text, false)?.length !== 0;
  }

  /** Of a text that `isCut`, it also takes the beginning of a value at its end. */
  sweep(text: string, isCut = false): string {
    if (text.length < WINDOW && !isCut) return text;
    const matches = this.#matches(text, isCut);
    if (!matches) return this.#placeholderOf(text);
    if (matches.length === 0) return text;
    const edits = new Edits(text);
    let done = 0;
    for (const { start, end, value } of matches.sort((a, b) => a.start - b.start || b.end - a.end)) {
      if (end <= done) continue;
      const replacement = this.#rows.get(mapKey(value))?.replacement ?? this.#placeholderOf(value);
      const isInUrl = /%[0-9a-f]{2}|.\+/i.test(text.slice(start, end));
      edits.replace(Math.max(start, done), end, isInUrl ? encodeURIComponent(replacement) : replacement);
      done = end;
    }
    return edits.result;
  }

  /** Looks at the text as it is, and then with its escapes undone. Undefined if that is too much work. */
  #matches(text: string, isCut: boolean, unescapes = 0): Match[] | undefined {
    const finder = this.#finder;
    finder.workLeft = SPARE_WORK + WORK_PER_CHAR * text.length;
    const matches = finder.search(text, isCut, this.#seen);
    if (finder.workLeft < 0) return undefined;
    const whole = isCut ? withoutSplitEscape(text) : text;
    const plain = unescapes < MAX_UNESCAPES ? unescaped(whole) : text;
    if (plain === text) return matches;
    const inner = this.#matches(plain, isCut, unescapes + 1);
    if (!inner?.length) return inner && matches;
    const places = placesOf(whole);
    for (const { start, end, value } of inner)
      matches.push({
        start: places[start]!,
        end: isCut && end === plain.length ? text.length : places[end]!,
        value,
      });
    return matches;
  }

  #wasSeen(value: string): boolean {
    const seen = this.#seen;
    for (let kind = 0; kind < SPELLINGS; kind++) {
      const spelling = spellingOf(value, kind) ?? '';
      let at = 0;
      for (let hash = 0; at < spelling.length; at++) {
        hash = roll(hash, spelling.charCodeAt(at));
        if (at + 1 >= WINDOW && !seen.has(hash)) break;
      }
      if (at === spelling.length && at >= WINDOW) return true;
    }
    return false;
  }

  #keep(row: Row): void {
    this.#rows.set(mapKey(row.value), row);
    this.#chars += row.value.length;
    if (!this.#finder.add(row.value)) this.overflowed = true;
  }

  /** Keeps the half that was found last, and a quarter more for late values, which a file is yet to be swept of. */
  #forget(): void {
    this.forgettings++;
    const rows = [...this.#rows.values()].sort((a, b) => b.usedAt - a.usedAt);
    [this.#rows, this.#finder, this.#chars, this.overflowed] = [
      new Map<MapKey, Row>(),
      new Finder(),
      0,
      true,
    ];
    for (const row of rows) {
      const share = row.isLate ? 3 / 4 : 1 / 2;
      const { values, chars } = this.#bounds;
      if (this.#rows.size < share * values && this.#chars + row.value.length <= share * chars)
        this.#keep(row);
    }
  }
}
