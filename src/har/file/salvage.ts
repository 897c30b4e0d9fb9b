/** A whole file from what is left of a damaged one, whichever tool wrote it. */
import { normaliseEntry } from '../normalise.js';
import type { Damage, HarReader } from './read.js';
import { harText } from './write.js';

const MAX_LISTED = 20;

export class Salvage {
  entries = 0;
  damaged = 0;
  /** The first of the damaged places, each with the number of entries that were saved before it. */
  readonly places: (Damage & { readonly after: number })[] = [];
  readonly #reader: HarReader;
  #hasLost = false;

  constructor(reader: HarReader) {
    this.#reader = reader;
  }

  /** False if nothing that was read looks like HAR. */
  get recognised(): boolean {
    const began = Object.keys(this.#reader.log).length > 0 && this.places[0]?.fault !== 'not-har';
    return this.entries > 0 || this.damaged === 0 || began || this.#reader.sawEntries;
  }

  text(): AsyncGenerator<string, void> {
    const reader = this.#reader;
    return harText(this.#entries(), () =>
      this.#hasLost ? { root: reader.root, log: { ...reader.log, _uncounted: true } } : reader,
    );
  }

  async *#entries(): AsyncGenerator<string, void> {
    for await (const parsed of this.#reader.salvage()) {
      if (parsed.kind === 'entry') {
        this.entries++;
        yield JSON.stringify(normaliseEntry(parsed.value));
      } else {
        this.#hasLost ||= parsed.fault !== 'not-utf8';
        if (++this.damaged <= MAX_LISTED) this.places.push({ ...parsed, after: this.entries });
      }
    }
  }
}
