/**
 * Finds any of many values in a text, in time that does not grow with their number. Each spelling of each value is
 * filed under one window of six characters that few others share. A text is hashed window by window, and only
 * where a filed window stands is the spelling made again and compared.
 */
import { Bits, MAX_POWER } from './bits.js';
import { FIRST_BASE64, roll, sharedLength, spellingOf, SPELLINGS, WINDOW } from './spellings.js';

const MIN_CUT = 4;
/** How far into a spelling a window is looked for, and how many spellings may share one. */
const MAX_OFFSET = 1024;
const MAX_SHARING = 32;
/** For each filed window. With fewer, ordinary text would hit too many. */
const FILTER_BITS = 64;
const NONE = -1;
const CHUNK = 2048;

export interface Match {
  readonly start: number;
  readonly end: number;
  readonly value: string;
}

export class Finder {
  /** Counts down as characters are compared. A search ends when it runs out. */
  workLeft = 0;
  readonly #values: string[] = [];
  /** By a window's hash, the last of its chain. A link is three numbers: the one before, the value, and `#pack`. */
  readonly #chains = new Map<number, number>();
  #links = new Int32Array(3 * 16);
  #linkCount = 0;
  /** By their first characters, for a text that ends before a window does. */
  readonly #beginnings = new Map<string, string>();
  readonly #bytes = Buffer.allocUnsafe(CHUNK);
  readonly #hits: number[] = [];
  #filterPower = 13;
  #filter = new Bits(this.#filterPower);

  /** False if it is too like too many others to be filed. */
  add(value: string): boolean {
    const index = this.#values.push(value) - 1;
    let isWhole = true;
    for (let kind = 0; kind < SPELLINGS; kind++) {
      const spelling = spellingOf(value, kind);
      if (spelling === undefined || spelling.length < WINDOW) continue;
      if (!this.#file(spelling, index, kind)) isWhole = false;
      if (kind < FIRST_BASE64)
        this.#beginnings.set(spelling.slice(0, MIN_CUT), spelling === value ? value : spelling);
    }
    return isWhole;
  }

  /** In no order, and they may overlap. Of a text that `isCut`, the beginning of a value at its end counts too. */
  search(text: string, isCut: boolean, seen: Bits): Match[] {
    const matches: Match[] = [];
    for (let from = 0, hash = 0; from < text.length && this.workLeft >= 0; from += CHUNK) {
      // Bytes are read several times faster than the characters of a string that was cut or joined.
      const length = this.#bytes.write(text.length > CHUNK ? text.slice(from, from + CHUNK) : text, 'latin1');
      const count = this.#filter.sift(this.#bytes, length, hash, seen, this.#hits);
      for (let i = 0; i < count && this.workLeft >= 0; i += 2)
        this.#compare(text, from + this.#hits[i]!, this.#hits[i + 1]!, isCut, matches);
      hash = this.#hits[count]!;
    }
    for (let length = MIN_CUT; isCut && length < 2 * WINDOW && length <= text.length; length++) {
      const start = text.length - length;
      const value = this.#beginnings.get(text.slice(start, start + MIN_CUT));
      if (value && sharedLength(value, text, start) === length)
        matches.push({ start, end: text.length, value });
    }
    return matches;
  }

  #compare(text: string, windowEnd: number, hash: number, isCut: boolean, matches: Match[]): void {
    const links = this.#links;
    for (let link = this.#chains.get(hash) ?? NONE; link !== NONE; link = links[link]!) {
      const [value, kind] = [this.#values[links[link + 1]!]!, links[link + 2]! % SPELLINGS];
      const start = windowEnd - Math.floor(links[link + 2]! / SPELLINGS);
      if (start < 0) continue;
      const spelling = spellingOf(value, kind)!;
      const length = sharedLength(spelling, text, start);
      this.workLeft -= kind === 0 ? length + 1 : value.length;
      const end = start + length;
      if (length < spelling.length && !(isCut && end === text.length)) continue;
      if (kind >= FIRST_BASE64) matches.push(withEdges(text, start, end, kind, value));
      else if (!isChance(text, start, end)) matches.push({ start, end, value });
    }
  }

  #file(spelling: string, index: number, kind: number): boolean {
    let best = { hash: 0, end: 0, sharing: MAX_SHARING };
    for (let at = 0, hash = 0; at < Math.min(spelling.length, MAX_OFFSET) && best.sharing > 0; at++) {
      hash = roll(hash, spelling.charCodeAt(at));
      if (at + 1 < WINDOW) continue;
      let sharing = 0;
      for (let link = this.#chains.get(hash) ?? NONE; link !== NONE; link = this.#links[link]!) sharing++;
      if (sharing < best.sharing) best = { hash, end: at + 1, sharing };
    }
    if (best.end === 0) return false;
    const link = 3 * this.#linkCount++;
    if (link === this.#links.length) {
      const links = new Int32Array(2 * link);
      links.set(this.#links);
      this.#links = links;
    }
    this.#links.set([this.#chains.get(best.hash) ?? NONE, index, best.end * SPELLINGS + kind], link);
    this.#chains.set(best.hash, link);
    if (this.#chains.size * FILTER_BITS > 2 ** this.#filterPower && this.#filterPower < MAX_POWER) {
      this.#filter = new Bits((this.#filterPower += 2));
      for (const hash of this.#chains.keys()) this.#filter.add(hash);
    }
    this.#filter.add(best.hash);
    return true;
  }
}

/** The characters on both sides of a base64 spelling hold some bits of the value. */
function withEdges(text: string, start: number, end: number, kind: number, value: string): Match {
  const lead = kind - FIRST_BASE64;
  const isShared = (at: number): boolean => /[\w+/-]/.test(text[at] ?? '');
  const endsGroup = (lead + Buffer.byteLength(value)) % 3 === 0;
  return {
    start: start - (lead > 0 && isShared(start - 1) ? 1 : 0),
    end: end + (!endsGroup && isShared(end) ? 1 : 0),
    value,
  };
}

/** A short value or a word inside a longer word, a number inside a longer number, or a word that is a name here. */
function isChance(text: string, start: number, end: number): boolean {
  if (end - start >= 16) return false;
  const found = text.slice(start, end);
  const neighbours = (text[start - 1] ?? '') + (text[end] ?? '');
  if (/^[a-z]+$/i.test(found))
    return /[a-z\d]/i.test(neighbours) || /^(?:":|=)/.test(text.slice(end, end + 2));
  if (found.length < 8)
    return (
      /[a-z\d]/i.test(neighbours) ||
      (/^\d+$/.test(found) && /\d\.$/.test(text.slice(Math.max(0, start - 2), start)))
    );
  return /\d/.test(neighbours) && /^[\d.]+$/.test(found);
}
