/** Which units of two lists correspond, with bounded work. */
import { diffArrays } from 'diff/lib/diff/array.js';
import { commonLength, type Change } from './show.js';

const MAX_EDITS = 512;
/** Of all searches for a shortest edit by one aligner, beyond one step for each unit. */
const SPARE_STEPS = 300_000;
/** V8 hashes a string of over 16,383 characters by its length alone, so a set of many such is searched one by one. */
const PIECE_CHARS = 16_000;

export class Aligner {
  #stepsLeft = SPARE_STEPS;

  /** The stretches between the units that correspond. */
  changes(olds: readonly string[], news: readonly string[]): Change[] {
    const changes: Change[] = [];
    let [old, now] = [0, 0];
    const shortest = this.#pairs(olds, news);
    const isRough = !shortest && olds.length !== news.length;
    for (const [nextOld, nextNew] of [
      ...(shortest ?? pairsByPosition(olds, news)),
      [olds.length, news.length] as const,
    ]) {
      if (nextOld > old || nextNew > now)
        changes.push({ before: { start: old, end: nextOld }, after: { start: now, end: nextNew }, isRough });
      [old, now] = [nextOld + 1, nextNew + 1];
    }
    return changes;
  }

  /** A unit that the other list lacks is left out of the search, so that a thousand timestamps cost no edits. */
  #pairs(
    olds: readonly string[],
    news: readonly string[],
  ): (readonly [old: number, now: number])[] | undefined {
    const pieces = new Map<string, number>();
    const [oldKeys, newKeys] = [
      olds.map((unit) => keyOf(unit, pieces)),
      news.map((unit) => keyOf(unit, pieces)),
    ];
    const [oldAt, newAt] = [sharedPlaces(oldKeys, newKeys), sharedPlaces(newKeys, oldKeys)];
    const [oldUnits, newUnits] = [oldAt.map((i) => olds[i]!), newAt.map((i) => news[i]!)];
    this.#stepsLeft += oldUnits.length;
    const comparator = (a: string, b: string): boolean => this.#stepsLeft-- > 0 && a === b;
    const maxEditLength = Math.min(MAX_EDITS, Math.sqrt(Math.max(0, this.#stepsLeft)));
    const edits = diffArrays(oldUnits, newUnits, { comparator, maxEditLength });
    if (!edits || this.#stepsLeft < 0) return undefined;
    const pairs: [number, number][] = [];
    let [old, now] = [0, 0];
    for (const { added, removed, count } of edits) {
      for (let i = 0; i < count && !added && !removed; i++) pairs.push([oldAt[old + i]!, newAt[now + i]!]);
      if (!added) old += count;
      if (!removed) now += count;
    }
    return pairs;
  }
}

type Key = string | number;

/**
 * A long unit gets a number, piece by piece. `pieces` has the number of each beginning so far. `mapKey` would do the
 * same, but it needs Node's crypto, and the viewer's page runs this too.
 */
function keyOf(unit: string, pieces: Map<string, number>): Key {
  if (unit.length <= PIECE_CHARS) return unit;
  let number = -1;
  for (let at = 0; at < unit.length; at += PIECE_CHARS) {
    const piece = `${number} ${unit.slice(at, at + PIECE_CHARS)}`;
    number = pieces.get(piece) ?? pieces.size;
    pieces.set(piece, number);
  }
  return number;
}

function sharedPlaces(keys: readonly Key[], others: readonly Key[]): number[] {
  const known = new Set(others);
  return keys.flatMap((key, i) => (known.has(key) ? i : []));
}

/** Of lists of different lengths, only the common beginning and end. */
function pairsByPosition(olds: readonly string[], news: readonly string[]): [number, number][] {
  if (olds.length === news.length)
    return olds.flatMap((unit, i): [number, number][] => (unit === news[i] ? [[i, i]] : []));
  const head = commonLength(olds, news);
  const tail = commonLength(olds.slice(head).reverse(), news.slice(head).reverse());
  return Array.from({ length: head + tail }, (_, i) =>
    i < head ? [i, i] : [olds.length - head - tail + i, news.length - head - tail + i],
  );
}
