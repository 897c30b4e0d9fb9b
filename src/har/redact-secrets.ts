/**
 * The secrets of one entry. Each is found under a name that gives it away, and then swept from wherever else the
 * entry repeats it. A sweep does work in proportion to its text, however many secrets there are and however alike;
 * a text that would need more is replaced whole.
 */
import { hash } from 'node:crypto';
import { isPlaceholder, toPlaceholder } from './placeholder.js';
import { Edits } from './redact-edits.js';
import { invariantOf, levelled, unescaped, unescapedView, withoutSplitEscape } from './redact-escapes.js';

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

interface Index {
  readonly spellings: Map<string, string>;
  /** By the hash of a spelling's beginning, the lengths of all that begin so, longest first. */
  readonly lengths: Map<number, number[]>;
}

function roll(hashSoFar: number, code: number): number {
  return ((hashSoFar << 5) ^ (code & 31)) & 0x3fffffff;
}

export class Secrets {
  readonly #key: string;
  readonly #placeholders = new Map<string, string>();
  readonly #swept = new Set<string>();
  #probes: string[] | undefined;
  #index: Index | undefined;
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
    const placeholder = this.#placeholders.get(value) ?? this.#digest(value);
    this.#placeholders.set(value, placeholder);
    if (sweep && placeholder !== value && value.length >= MIN_SWEPT && !COMMON.test(value))
      this.#swept.add(value);
    return placeholder;
  }

  /** The config keeps this value, so it stays even if it has the shape of a token. */
  spare(value: string): void {
    if (!this.#placeholders.has(value)) this.#placeholders.set(value, value);
  }

  /** The search by names may have changed a part of a repeat. `search` tells what it makes of a secret. */
  allowFor(search: (value: string) => string): void {
    for (const value of [...this.#swept]) {
      const changed = search(value);
      if (changed === value || isPlaceholder(changed)) continue;
      this.#placeholders.set(changed, this.#placeholders.get(value)!);
      this.#swept.add(changed);
    }
  }

  /** False if the text surely repeats nothing. Call it, and the sweeps, after the last `hide`. */
  mayRepeatIn(text: string): boolean {
    if (text.length < MIN_SWEPT) return false;
    if (this.#swept.size > MAX_PROBES) return true;
    this.#probes ??= [...this.#swept].map((value) => invariantOf(value).slice(0, PROBE_LENGTH));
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
        const placeholder = start + length <= text.length && spellings.get(text.slice(start, start + length));
        if (!placeholder || isChance(text, start, start + length)) continue;
        spans.push([start, (free = start + length), placeholder]);
        break;
      }
    }
    return spans;
  }

  /** The span reaches to `end`. */
  #cutRepeat(text: string, end: number): Span | undefined {
    let best: Span | undefined;
    for (const [spelling, placeholder] of (this.#index ??= this.#buildIndex()).spellings) {
      const beginning = spelling.slice(0, MIN_CUT);
      for (let at = text.length - spelling.length - 1; (at = text.indexOf(beginning, at + 1)) !== -1;) {
        if (best && at >= best[0]) break;
        if ((this.#workLeft -= text.length - at) < 0) return undefined;
        if (spelling.startsWith(text.slice(at))) best = [at, end, placeholder];
      }
    }
    return best;
  }

  #buildIndex(): Index {
    const spellings = new Map<string, string>();
    const lengths = new Map<number, Set<number>>();
    for (const value of this.#swept) {
      const plain = unescaped(value);
      // The last is how a body that is not UTF-8 is looked at: a character for each byte.
      for (const spelling of [value, levelled(value), plain, Buffer.from(plain).toString('latin1')]) {
        if (spelling.length < MIN_SWEPT) continue;
        spellings.set(spelling, this.#placeholders.get(value)!);
        let rolling = 0;
        for (let i = 0; i < MIN_SWEPT; i++) rolling = roll(rolling, spelling.charCodeAt(i));
        lengths.set(rolling, (lengths.get(rolling) ?? new Set<number>()).add(spelling.length));
      }
    }
    const sorted = [...lengths].map(([key, each]) => [key, [...each].sort((a, b) => b - a)] as const);
    return { spellings, lengths: new Map(sorted) };
  }
}

/** A short value inside a longer word, or a number inside a longer number. */
function isChance(text: string, start: number, end: number): boolean {
  const neighbours = (text[start - 1] ?? '') + (text[end] ?? '');
  if (end - start < 8) return /[A-Za-z0-9]/.test(neighbours);
  return /\d/.test(neighbours) && /^\d+$/.test(text.slice(start, end));
}
