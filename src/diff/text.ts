/** Where two texts differ: first by lines, then by words, so that a change beside a timestamp is a change of its own. */
import { Aligner } from './align.js';
import { LEAD_CHARS, type Likeness } from './likeness.js';
import type { Change, Span } from './show.js';

/** A time, a number or an id is one word. What lies between two words is a unit too. */
const WORD = /[^\s<>"'&,;|?()[\]{}]+(?:&#\w{1,6};[^\s<>"'&,;|?()[\]{}]*){0,64}/g;
const UNIT = /[^\s<>"'&,;|?()[\]{}]+(?:&#\w{1,6};[^\s<>"'&,;|?()[\]{}]*){0,64}|[\s<>"'&,;|?()[\]{}]+/g;
const LINE = /[^\n]+\n?|\n/g;
/** A longer stretch of changed lines is not split into words. */
const MAX_SPLIT_CHARS = 4 * 1024 * 1024;

/** The later text, and how it is like the first. */
export interface Version {
  readonly text: string;
  readonly likeness: Likeness;
}

export class TextDiff {
  readonly #aligner = new Aligner();

  /** The changes that `baseline` does not explain, and how many it does. */
  beyondNoise(before: string, after: Version, baseline?: Version): { changes: Change[]; noise: number } {
    const all = this.#changes(before, after);
    if (!baseline || all.length === 0) return { changes: all, noise: 0 };
    if (baseline.text === after.text) return { changes: [], noise: all.length };
    const changes: Change[] = [];
    let next = 0;
    // A long stretch that could not be aligned may hold anything, and excuses nothing.
    const varying = this.#changes(before, baseline).filter((each) => !each.isRough);
    for (const noisy of joined(varying, before, (gap) => wordsIn(gap) === 0)) {
      while (next < all.length && all[next]!.before.start < noisy.before.start) changes.push(all[next++]!);
      const first = next;
      while (next < all.length && all[next]!.before.end <= noisy.before.end) next++;
      const within = all.slice(first, next);
      // Where one word varies, a further word is not that noise.
      const isMore = growth([noisy], before, baseline.text) === 0 && growth(within, before, after.text) !== 0;
      if (isMore) changes.push(within[0]!);
    }
    const rest = changes.concat(all.slice(next));
    return { changes: rest, noise: all.length - rest.length };
  }

  #changes(before: string, after: Version): Change[] {
    const { text, likeness } = after;
    if (likeness.texts(before, text)) return [];
    const differs = (change: Change): boolean =>
      !likeness.texts(
        within(before, change.before),
        within(text, change.after),
        true,
        leadOf(before, change.before.start),
      );
    const whole = { before: { start: 0, end: before.length }, after: { start: 0, end: text.length } };
    const words = this.#refine(whole, LINE, before, after).flatMap((lines) =>
      sizeOf(lines) > MAX_SPLIT_CHARS
        ? [{ ...lines, isRough: true }]
        : this.#refine(lines, UNIT, before, after),
    );
    // One placeholder may stand for several words.
    const phrases = joined(words, before, (gap) => gap === ' ');
    let phrase = 0;
    const hasChanged = phrases.map(differs);
    return words.filter((word) => {
      while (phrases[phrase]!.before.end < word.before.end) phrase++;
      return hasChanged[phrase]! && differs(word);
    });
  }

  /** The changes within a change, in smaller units. */
  #refine(outer: Change, unit: RegExp, before: string, { text, likeness }: Version): Change[] {
    const olds: string[] = within(before, outer.before).match(unit) ?? [];
    const news: string[] = within(text, outer.after).match(unit) ?? [];
    const [oldAt, newAt] = [offsetsOf(olds, outer.before.start), offsetsOf(news, outer.after.start)];
    const renamed = olds.map((each, i) => likeness.renamed(each, leadOf(before, oldAt[i]!)));
    return this.#aligner.changes(renamed, news).map((change) => ({
      ...change,
      before: { start: oldAt[change.before.start]!, end: oldAt[change.before.end]! },
      after: { start: newAt[change.after.start]!, end: newAt[change.after.end]! },
    }));
  }
}

/** Makes one of changes that touch, or between which `before` has only what `isGap` takes. */
function joined(changes: readonly Change[], before: string, isGap: (between: string) => boolean): Change[] {
  const result: Change[] = [];
  for (const change of changes) {
    const last = result.at(-1);
    const [end, start] = [last?.before.end, change.before.start];
    if (!last || (end !== start && !isGap(before.slice(end, start)))) result.push(change);
    else
      result[result.length - 1] = {
        before: { start: last.before.start, end: change.before.end },
        after: { start: last.after.start, end: change.after.end },
      };
  }
  return result;
}

/** In words. */
function growth(changes: readonly Change[], before: string, after: string): number {
  let words = 0;
  for (const change of changes)
    words += wordsIn(within(after, change.after)) - wordsIn(within(before, change.before));
  return words;
}

function wordsIn(text: string): number {
  return text.match(WORD)?.length ?? 0;
}

function within(text: string, { start, end }: Span): string {
  return text.slice(start, end);
}

function leadOf(text: string, start: number): string {
  return text.slice(Math.max(0, start - LEAD_CHARS), start);
}

function sizeOf({ before, after }: Change): number {
  return before.end - before.start + after.end - after.start;
}

/** Of each unit, and of their end. */
function offsetsOf(units: readonly string[], first: number): number[] {
  const offsets = [first];
  for (const unit of units) offsets.push(offsets.at(-1)! + unit.length);
  return offsets;
}
