/**
 * Finds any of many values in a text, in time that does not grow with their number. Each spelling of each value is
 * filed under one window of six characters that few others share. A text is hashed window by window, and only
 * where a filed window stands is the spelling made again and compared.
 */
import { Bits, MAX_POWER } from './bits.js';
import { Chains, NONE } from './chains.js';
import type { Rows } from './rows.js';
import { FIRST_BASE64, roll, sharedLength, spellingOf, SPELLINGS, WINDOW } from './spellings.js';

const MIN_CUT = 4;
/** How far into a spelling a window is looked for, and how many spellings may share one. */
const MAX_OFFSET = 1024;
const MAX_SHARING = 32;
/** For each filed window. With fewer, ordinary text would hit too many. */
const FILTER_BITS = 64;
const CHUNK = 2048;

export interface Match {
  readonly start: number;
  readonly end: number;
  readonly row: number;
}

export class Finder {
  /** Counts down as characters are compared. A search ends when it runs out. */
  workLeft = 0;
  #rows: Rows;
  /** By a window's hash: the row, and the window's end times `SPELLINGS` plus the spelling's kind. */
  readonly #windows = new Chains();
  /** By the hash of their first characters, for a text that ends before a window does: the row and the kind. */
  readonly #beginnings = new Chains();
  readonly #bytes = Buffer.allocUnsafe(CHUNK);
  readonly #hits: number[] = [];
  #filterPower = 13;
  #filter = new Bits(this.#filterPower);

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  /** Forgets all, and keeps its memory for these. */
  beginAnew(rows: Rows): void {
    this.#rows = rows;
    for (const each of [this.#windows, this.#beginnings, this.#filter]) each.clear();
  }

  /** False if it is too like too many others to be filed. */
  add(row: number, spellings: readonly (string | undefined)[]): boolean {
    let isWhole = true;
    spellings.forEach((spelling, kind) => {
      if (spelling === undefined || spelling.length < WINDOW) return;
      if (!this.#file(spelling, row, kind)) isWhole = false;
      const beginning = beginningAt(spelling, 0);
      if (kind < FIRST_BASE64 && sharing(this.#beginnings, beginning) < MAX_SHARING)
        this.#beginnings.add(beginning, row, kind);
    });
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
      const hash = beginningAt(text, start);
      for (let link = NONE; (link = this.#beginnings.next(hash, link)) !== NONE;) {
        const row = this.#beginnings.first(link);
        const spelling = spellingOf(this.#rows.valueAt(row), this.#beginnings.second(link))!;
        if (sharedLength(spelling, text, start) === length) matches.push({ start, end: text.length, row });
      }
    }
    return matches;
  }

  #compare(text: string, windowEnd: number, hash: number, isCut: boolean, matches: Match[]): void {
    const windows = this.#windows;
    for (let link = NONE; (link = windows.next(hash, link)) !== NONE;) {
      const [row, kind] = [windows.first(link), windows.second(link) % SPELLINGS];
      const start = windowEnd - Math.floor(windows.second(link) / SPELLINGS);
      if (start < 0) continue;
      const value = this.#rows.valueAt(row);
      const spelling = spellingOf(value, kind)!;
      const length = sharedLength(spelling, text, start);
      this.workLeft -= value.length;
      const end = start + length;
      if (length < spelling.length && !(isCut && end === text.length)) continue;
      if (kind >= FIRST_BASE64) matches.push({ ...withEdges(text, start, end, kind, value), row });
      else if (!isChance(text, start, end)) matches.push({ start, end, row });
    }
  }

  #file(spelling: string, row: number, kind: number): boolean {
    let best = { hash: 0, end: 0, count: MAX_SHARING };
    for (let at = 0, hash = 0; at < Math.min(spelling.length, MAX_OFFSET) && best.count > 0; at++) {
      hash = roll(hash, spelling.charCodeAt(at));
      const count = at + 1 < WINDOW ? MAX_SHARING : sharing(this.#windows, hash);
      if (count < best.count) best = { hash, end: at + 1, count };
    }
    if (best.end === 0) return false;
    this.#windows.add(best.hash, row, best.end * SPELLINGS + kind);
    if (this.#windows.size * FILTER_BITS > 2 ** this.#filterPower && this.#filterPower < MAX_POWER) {
      this.#filter = new Bits((this.#filterPower += 2));
      for (const hash of this.#windows.hashes()) this.#filter.add(hash);
    }
    this.#filter.add(best.hash);
    return true;
  }
}

function sharing(chains: Chains, hash: number): number {
  let count = 0;
  for (let link = NONE; (link = chains.next(hash, link)) !== NONE;) count++;
  return count;
}

function beginningAt(text: string, start: number): number {
  let hash = 0;
  for (let at = start; at < start + MIN_CUT; at++) hash = roll(hash, text.charCodeAt(at));
  return hash;
}

/** The characters on both sides of a base64 spelling hold some bits of the value. */
function withEdges(
  text: string,
  start: number,
  end: number,
  kind: number,
  value: string,
): Omit<Match, 'row'> {
  const lead = kind - FIRST_BASE64;
  const isShared = (at: number): boolean => /[\w+/-]/.test(text[at] ?? '');
  const endsGroup = (lead + Buffer.byteLength(value)) % 3 === 0;
  return {
    start: start - (lead > 0 && isShared(start - 1) ? 1 : 0),
    end: end + (!endsGroup && isShared(end) ? 1 : 0),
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
