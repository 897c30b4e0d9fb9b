/** Which item of a live list is which of the recorded one. Their ids and their order may differ, but not their words. */
import { isPlaceholder } from '../../har/placeholder.js';
import type { Spot } from './spot.js';

const MANY = -1;
const MAX_LABEL_CHARS = 200;

/** The values of an answer that may tell its items apart. */
export class Labels {
  readonly itemOf = new Map<string, number>();

  note({ value, item }: Spot): void {
    if (
      item === 0 ||
      value.length < 2 ||
      value.length > MAX_LABEL_CHARS ||
      !/\p{L}/u.test(value) ||
      isPlaceholder(value)
    )
      return;
    this.itemOf.set(value, (this.itemOf.get(value) ?? item) === item ? item : MANY);
  }
}

export class Twins {
  /** The live item of each recorded one. */
  readonly #twins = new Map<number, number>();
  readonly #taken = new Set<number>();
  /** Recorded items with words of their own that the live answer does not have. */
  readonly #missed = new Set<number>();

  constructor(recorded: Labels, live: Labels) {
    // A value with a digit may hold an id, which another item has now. It counts only where words say nothing.
    for (const hasDigit of [false, true]) {
      for (const [label, item] of recorded.itemOf) {
        if (item === MANY || /\d/.test(label) !== hasDigit) continue;
        const twin = live.itemOf.get(label);
        if (twin === undefined && !hasDigit) this.#missed.add(item);
        if (twin === undefined || twin === MANY || this.#twins.has(item) || this.#taken.has(twin)) continue;
        this.#twins.set(item, twin);
        this.#taken.add(twin);
      }
    }
  }

  of(recorded: number): number | undefined {
    return this.#twins.get(recorded);
  }

  /** For a recorded item that has no twin. */
  mayBe(recorded: number, live: number): boolean {
    return !this.#missed.has(recorded) && !this.#taken.has(live);
  }
}
