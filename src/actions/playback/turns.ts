/** Whose turn it is among the answers to one URL: those that were given to the same body, or else any. */
import { matchesRecorded } from '../../diff/wildcard.js';
import { digestOf, type Pattern, type RecordedKey, type Spelt } from './body-key.js';

/** Of one file. The bodies of further entries are compared by digest alone. */
const MAX_PATTERN_CHARS = 16 * 1024 * 1024;
/** For one request: the lengths of its body and of a pattern, summed over the patterns that are tried. */
const MAX_SEARCHED_CHARS = 64 * 1024 * 1024;

/** A request's body. `digest` is that of all its bytes, where it is too large to be spelt. */
export interface Sent extends Spelt {
  readonly digest: string | undefined;
}

/** The request bodies of a file, by slot. */
export class RecordedBodies {
  readonly digests: (string | undefined)[] = [];
  /** Equal patterns are one object. */
  readonly patterns = new Map<number, Pattern>();
  readonly #interned = new Map<string, Pattern>();
  #patternChars = 0;

  add({ digest, pattern }: RecordedKey): void {
    const slot = this.digests.push(digest) - 1;
    if (!pattern) return;
    const name = `${pattern.whole} ${digestOf(pattern.text)}`;
    if (!this.#interned.has(name)) {
      if (this.#patternChars + pattern.text.length > MAX_PATTERN_CHARS) return;
      this.#patternChars += pattern.text.length;
      this.#interned.set(name, pattern);
    }
    this.patterns.set(slot, this.#interned.get(name)!);
  }
}

/** Gives each of its slots once, and then the last one again. */
interface Line {
  readonly slots: number[];
  next: number;
}

export class Turns {
  /** Whether the requests differ in their bodies. If not, there is no need to keep a request's. */
  readonly needsBody: boolean;
  readonly #slots: readonly number[];
  #next = 0;
  readonly #played = new Set<number>();
  readonly #byDigest = new Map<string, Line>();
  /** The longest first, as it says the most. */
  readonly #byPattern: readonly (readonly [Pattern, Line])[];

  constructor(slots: readonly number[], { digests, patterns }: RecordedBodies) {
    this.#slots = slots;
    const first = digests[slots[0]!];
    this.needsBody = slots.length > 1 && slots.some((slot) => !first || digests[slot] !== first);
    const byPattern = new Map<Pattern, Line>();
    for (const slot of this.needsBody ? slots : []) {
      join(this.#byDigest, digests[slot], slot);
      join(byPattern, patterns.get(slot), slot);
    }
    this.#byPattern = [...byPattern].sort(([a], [b]) => b.text.length - a.text.length);
  }

  /** The first answer that has not been played, or the last. */
  peek(): number {
    while (this.#next < this.#slots.length - 1 && this.#played.delete(this.#slots[this.#next]!)) this.#next++;
    return this.#slots[this.#next]!;
  }

  take(sent: Sent | undefined): number {
    const line = sent && this.#lineOf(sent);
    const slot = line ? line.slots[Math.min(line.next++, line.slots.length - 1)]! : this.peek();
    this.#played.add(slot);
    return slot;
  }

  #lineOf({ text, asSent, digest }: Sent): Line | undefined {
    const exact = this.#byDigest.get(text === undefined ? (digest ?? '') : digestOf(text));
    if (exact) return exact;
    let searched = 0;
    for (const [pattern, line] of this.#byPattern) {
      const live = pattern.whole ? text : asSent;
      if (live === undefined) continue;
      if ((searched += live.length + pattern.text.length) > MAX_SEARCHED_CHARS) break;
      if (matchesRecorded(pattern.text, live, pattern.whole)) return line;
    }
    return undefined;
  }
}

function join<Key>(lines: Map<Key, Line>, key: Key | undefined, slot: number): void {
  if (key === undefined) return;
  if (!lines.has(key)) lines.set(key, { slots: [], next: 0 });
  lines.get(key)!.slots.push(slot);
}
