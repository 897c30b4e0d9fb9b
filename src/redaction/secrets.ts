/**
 * The secrets of one entry. Each is found under a name that gives it away, and then swept from wherever else the
 * entry repeats it. A sweep does work in proportion to its text, however many secrets there are and however alike;
 * a text that would need more is replaced whole.
 */
import { hash } from 'node:crypto';
import { mapKey, type MapKey } from '../core/map-key.js';
import { isPlaceholder, toPlaceholder } from '../har/placeholder.js';
import { Edits } from './edits.js';
import { invariantOf, levelled, unescaped, unescapedView, withoutSplitEscape } from './escapes.js';

/** Shorter values turn up by chance. It is also the width of the rolling hash: six times five bits. */
const MIN_SWEPT = 6;
const MIN_CUT = 4;
/** Sweeping these would take out names, syntax, and the words of settings like `data-auth="required"`. */
const COMMON =
  /^(?:password|secret|session|cookie|redacted|undefined|deleted|bearer|string|required|optional|enabled|disabled|active|hidden|include|same-origin|default|expired|invalid|missing)$/i;
/** Up to this many secrets, a text is first searched for each with V8's own, much faster search. */
const MAX_PROBES = 24;
const PROBE_LENGTH = 24;
const WORK_PER_CHAR = 64;

type Span = readonly [start: number, end: number, placeholder: string];

type Spelling = readonly [text: string, placeholder: string];

interface Index {
  readonly spellings: Map<MapKey, Spelling>;
  /** By the hash of a spelling's beginning, the lengths of all that begin so, longest first. */
  readonly lengths: Map<number, number[]>;
}

interface Beginnings {
  /** By their first `MIN_CUT` characters. */
  readonly spellings: Map<string, Spelling[]>;
  readonly longest: number;
}

function roll(hashSoFar: number, code: number): number {
  return ((hashSoFar << 5) ^ (code & 31)) & 0x3fffffff;
}

export class Secrets {
  readonly #key: string;
  readonly #placeholders = new Map<MapKey, string>();
  readonly #swept = new Map<MapKey, string>();
  #probes: string[] | undefined;
  #index: Index | undefined;
  #beginnings: Beginnings | undefined;
  #workLeft = 1 << 20;

  constructor(key: string) {
    this.#key = key;
  }

  get any(): boolean {
    return this.#swept.size > 0;
  }

  /** The value's placeholder. With `sweep`, its repeats will be looked for. */
  hide(value: string, sweep = true): string {
    if (value === '' || isPlaceholder(value)) return value;
    const key = mapKey(value);
    const placeholder = this.#placeholders.get(key) ?? this.#digest(value);
    this.#placeholders.set(key, placeholder);
    if (sweep && placeholder !== value && value.length >= MIN_SWEPT && !COMMON.test(value))
      this.#swept.set(key, value);
    return placeholder;
  }

  /** The config keeps this value, so it stays even if it has the shape of a token. */
  spare(value: string): void {
    const key = mapKey(value);
    if (!this.#placeholders.has(key)) this.#placeholders.set(key, value);
  }

  /** The search by names may have changed a part of a repeat. `search` tells what it makes of a secret. */
  allowFor(search: (value: string) => string): void {
    for (const [key, value] of [...this.#swept]) {
      const changed = search(value);
      if (changed === value || isPlaceholder(changed)) continue;
      this.#placeholders.set(mapKey(changed), this.#placeholders.get(key)!);
      this.#swept.set(mapKey(changed), changed);
    }
  }

  /** False if the text surely repeats nothing. Call it, and the sweeps, after the last `hide`. */
  mayRepeatIn(text: string): boolean {
    if (text.length < MIN_SWEPT) return false;
    if (this.#swept.size > MAX_PROBES) return true;
    this.#probes ??= [...this.#swept.values()].map((value) => invariantOf(value).slice(0, PROBE_LENGTH));
    for (const probe of this.#probes) if (text.includes(probe)) return true;
    return false;
  }

  sweep(text: string): string {
    return this.mayRepeatIn(text) ? this.#replace(text, (view) => this.#repeats(view)) : text;
  }

  /** For a text that was cut: takes out the beginning of a secret at its end. */
  sweepEnd(text: string): string {
    return this.#replace(text, (view) => {
      const span =
        this.#cutRepeat(view, view.length) ?? this.#cutRepeat(withoutSplitEscape(view), view.length);
      return span ? [span] : [];
    });
  }

  /** SHA-256 of the key and the value. Cut to a fifth of its length, it cannot be extended. */
  #digest(value: string): string {
    return toPlaceholder(hash('sha256', this.#key + unescaped(value)));
  }

  /** Looks at the text as it is, and then with its escapes undone. */
  #replace(text: string, find: (view: string) => Iterable<Span>): string {
    this.#workLeft += WORK_PER_CHAR * text.length;
    const first = new Edits(text);
    for (const [start, end, placeholder] of find(text)) first.replace(start, end, placeholder);
    const second = new Edits(first.result);
    const view = unescapedView(first.result);
    if (view) {
      for (const [start, end, placeholder] of find(view.plain)) {
        second.replace(view.places[start]!, view.places[end]!, placeholder);
      }
    }
    if (this.#workLeft >= 0) return second.result;
    this.#workLeft = 0;
    return this.#digest(text);
  }

  #repeats(text: string): Span[] {
    const { spellings, lengths } = (this.#index ??= this.#buildIndex());
    const spans: Span[] = [];
    for (let at = 0, free = 0, rolling = 0; at < text.length; at++) {
      rolling = roll(rolling, text.charCodeAt(at));
      const start = at + 1 - MIN_SWEPT;
      const candidates = start >= free ? lengths.get(rolling) : undefined;
      if (!candidates) continue;
      for (const length of candidates) {
        if ((this.#workLeft -= Math.min(length, text.length - start)) < 0) return spans;
        const placeholder =
          start + length <= text.length && spellings.get(mapKey(text.slice(start, start + length)))?.[1];
        if (!placeholder || isChance(text, start, start + length)) continue;
        spans.push([start, (free = start + length), placeholder]);
        break;
      }
    }
    return spans;
  }

  /** The span reaches to `end`. */
  #cutRepeat(text: string, end: number): Span | undefined {
    const { spellings, longest } = (this.#beginnings ??= beginningsOf((this.#index ??= this.#buildIndex())));
    for (let at = Math.max(0, text.length - longest); at + MIN_CUT <= text.length; at++) {
      for (const [spelling, placeholder] of spellings.get(text.slice(at, at + MIN_CUT)) ?? []) {
        const fits = spelling.length >= text.length - at;
        if ((this.#workLeft -= fits ? text.length - at : 1) < 0) return undefined;
        if (fits && spelling.startsWith(text.slice(at))) return [at, end, placeholder];
      }
    }
    return undefined;
  }

  #buildIndex(): Index {
    const spellings = new Map<MapKey, Spelling>();
    const lengths = new Map<number, Set<number>>();
    for (const [key, value] of this.#swept) {
      const plain = unescaped(value);
      // The last is how a body that is not UTF-8 is looked at: a character for each byte.
      for (const spelling of [value, levelled(value), plain, Buffer.from(plain).toString('latin1')]) {
        if (spelling.length < MIN_SWEPT) continue;
        spellings.set(mapKey(spelling), [spelling, this.#placeholders.get(key)!]);
        let rolling = 0;
        for (let i = 0; i < MIN_SWEPT; i++) rolling = roll(rolling, spelling.charCodeAt(i));
        lengths.set(rolling, (lengths.get(rolling) ?? new Set<number>()).add(spelling.length));
      }
    }
    const sorted = [...lengths].map(([key, each]) => [key, [...each].sort((a, b) => b - a)] as const);
    return { spellings, lengths: new Map(sorted) };
  }
}

function beginningsOf(index: Index): Beginnings {
  const spellings = new Map<string, Spelling[]>();
  let longest = 0;
  for (const spelling of index.spellings.values()) {
    const beginning = spelling[0].slice(0, MIN_CUT);
    if (!spellings.has(beginning)) spellings.set(beginning, []);
    spellings.get(beginning)!.push(spelling);
    longest = Math.max(longest, spelling[0].length);
  }
  return { spellings, longest };
}

/** A short value inside a longer word, or a number inside a longer number. */
function isChance(text: string, start: number, end: number): boolean {
  const neighbours = (text[start - 1] ?? '') + (text[end] ?? '');
  if (end - start < 8) return /[A-Za-z0-9]/.test(neighbours);
  return /\d/.test(neighbours) && /^\d+$/.test(text.slice(start, end));
}
