/**
 * Finds any of many values in a text, in time that does not grow with their number. Each spelling of each value is
 * filed under one window of six characters that few others share, as near its end as can be: tokens of one issuer
 * begin alike. A text is hashed window by window. Where a filed window stands, a digest of the characters around it is
 * checked, and only then is the spelling made again and compared.
 */
import { splitAtPlaceholders } from '../../har/placeholder.js';
import { Bits, MAX_POWER, mix } from './bits.js';
import { Chains, NONE } from './chains.js';
import type { Rows } from './rows.js';
import { FIRST_BASE64, roll, sharedLength, spellingOf, SPELLINGS, WINDOW } from './spellings.js';

const MIN_CUT = 4;
/** A longer value is not looked for. A link has room for this times `SPELLINGS`, below its digest. */
export const MAX_VALUE = 16 * 1024;
const DIGEST_SHIFT = 19;
const DIGESTED = 16;
/** How many spellings may share a window, and how many that begin alike are tried on a text that was cut. */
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
  /** By a window's hash: the row, and the digest above the window's end times `SPELLINGS` plus the spelling's kind. */
  readonly #windows = new Chains();
  /** By the hash of their first characters, for a text that ends before a window does: the row and the kind. */
  readonly #beginnings = new Chains();
  readonly #bytes = Buffer.allocUnsafe(CHUNK);
  readonly #hits: number[] = [];
  #longest = 0;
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
      this.#longest = Math.max(this.#longest, spelling.length);
      if (!this.#file(spelling, row, kind)) isWhole = false;
      if (kind < FIRST_BASE64) this.#beginnings.add(hashOf(spelling, 0, MIN_CUT), row, kind);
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
        this.#compare(text, from + this.#hits[i]!, this.#hits[i + 1]!, matches);
      hash = this.#hits[count]!;
    }
    const cut = isCut && this.#cutMatch(text);
    return cut ? [...matches, cut] : matches;
  }

  #cutMatch(text: string): Match | undefined {
    const beginnings = this.#beginnings;
    for (let start = Math.max(0, text.length - this.#longest); start + MIN_CUT <= text.length; start++) {
      const hash = hashOf(text, start, start + MIN_CUT);
      for (
        let link = NONE, tries = 0;
        tries++ < MAX_SHARING && (link = beginnings.next(hash, link)) !== NONE;
      ) {
        const row = beginnings.first(link);
        if (3 * this.#rows.lengthAt(row) < text.length - start) continue;
        const spelling = spellingOf(this.#rows.valueAt(row), beginnings.second(link))!;
        const length = sharedLength(spelling, text, start);
        if (start + length === text.length) return { start, end: text.length, row };
        if ((this.workLeft -= length + (spelling.length >> 4)) < 0) return undefined;
      }
    }
    return undefined;
  }

  #compare(text: string, windowEnd: number, hash: number, matches: Match[]): void {
    const windows = this.#windows;
    for (let link = NONE; (link = windows.next(hash, link)) !== NONE; this.workLeft--) {
      const packed = windows.second(link) % 2 ** DIGEST_SHIFT;
      const [row, kind, offset] = [windows.first(link), packed % SPELLINGS, Math.floor(packed / SPELLINGS)];
      const start = windowEnd - offset;
      if (start < 0 || digestOf(text, start, offset) !== windows.second(link) >> DIGEST_SHIFT) continue;
      const value = this.#rows.valueAt(row);
      const spelling = spellingOf(value, kind)!;
      const end = start + sharedLength(spelling, text, start);
      // To copy a value is cheap, and to spell it anew is not.
      this.workLeft -= end - start + (kind === 0 ? value.length >> 4 : value.length);
      if (end - start < spelling.length) continue;
      if (kind >= FIRST_BASE64) matches.push({ ...withEdges(text, start, end, kind, value), row });
      else if (!isChance(text, start, end)) matches.push({ start, end, row });
    }
  }

  #file(spelling: string, row: number, kind: number): boolean {
    let best = { hash: 0, end: 0, count: Infinity };
    for (let end = spelling.length; end >= WINDOW && best.count > 0; end--) {
      // Lines, indents and zeros would stand at every place of a run.
      if (isMonotonous(spelling, end)) continue;
      const hash = hashOf(spelling, end - WINDOW, end);
      const count = sharing(this.#windows, hash);
      if (count < best.count) best = { hash, end, count };
    }
    if (best.count >= MAX_SHARING) return best.end === 0;
    this.#windows.add(
      best.hash,
      row,
      (digestOf(spelling, 0, best.end) << DIGEST_SHIFT) + best.end * SPELLINGS + kind,
    );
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

function hashOf(text: string, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = roll(hash, text.charCodeAt(at));
  return hash;
}

/** Twelve bits of the characters before a window's end, which is `offset` after the spelling's `start`. */
function digestOf(text: string, start: number, offset: number): number {
  let digest = 0;
  for (let at = start + Math.max(0, offset - DIGESTED); at < start + offset; at++)
    digest = mix(digest + roll(0, text.charCodeAt(at)) + 1);
  return digest >>> 20;
}

/** The window has fewer than three different characters. */
function isMonotonous(text: string, end: number): boolean {
  const codes = new Set<number>();
  for (let at = end - WINDOW; at < end; at++) codes.add(roll(0, text.charCodeAt(at)));
  return codes.size < 3;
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
  if (end - start > 21) return false;
  const [before, found, after] = [
    text.slice(Math.max(0, start - 20), start),
    text.slice(start, end),
    text.slice(end, end + 20),
  ];
  if (
    splitAtPlaceholders(before + found + after).length >
    splitAtPlaceholders(`${before} ${found} ${after}`).length
  )
    return true;
  if (
    /^[0-9a-f]/i.test(found) &&
    /%[0-9a-f]?$/i.test(before.slice(-2)) &&
    /^%[0-9a-f]{2}/i.test((before + found).slice(before.lastIndexOf('%')))
  )
    return true;
  if (found.length >= 16) return false;
  const neighbours = before.slice(-1) + after.slice(0, 1);
  if (/^[\d.]+$/.test(found) && (/\d\.?$/.test(before.slice(-2)) || /^\.?\d/.test(after))) return true;
  if (/^[a-z]+$/i.test(found) && /^(?:":|=)/.test(after)) return true;
  return (found.length < 8 || /^[a-z]+$/i.test(found)) && /[a-z\d]/i.test(neighbours);
}
