/** Where the page gets its recording from: the server that sent it, or its own data blocks. */
import { normaliseEntry } from '../../../har/normalise.js';
import type { HarEntry } from '../../../har/types.js';
import type { About, Batch, Place, Row } from '../../protocol.js';
import { rowOf } from '../../rows.js';
import { entryHolds, literally } from '../../search.js';

export interface Source {
  /** Whether it is worth asking again after the end. */
  readonly grows: boolean;
  rows(cursor: string): Promise<Batch<Row>>;
  search(text: string, cursor: string): Promise<Batch<number>>;
  entry(place: Place): Promise<HarEntry>;
}

const ANSWER_TIMEOUT_MS = 60_000;

export class ServedSource implements Source {
  readonly grows: boolean;
  readonly #token = new URLSearchParams(location.search).get('token') ?? '';

  constructor(grows: boolean) {
    this.grows = grows;
  }

  rows(cursor: string): Promise<Batch<Row>> {
    return this.#ask('rows', { cursor });
  }

  search(text: string, cursor: string): Promise<Batch<number>> {
    return this.#ask('search', { text, cursor });
  }

  async entry(place: Place): Promise<HarEntry> {
    return normaliseEntry(await this.#ask<object>('entry', { place: place.join('-') }));
  }

  async #ask<Answer>(path: string, query: Record<string, string>): Promise<Answer> {
    const url = `${path}?${new URLSearchParams({ ...query, token: this.#token })}`;
    const response = await fetch(url, { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) }).catch(() => {
      throw new Error('`hartap har view` does not answer. The list stays, but details and search need it.');
    });
    if (!response.ok) throw new Error(await response.text());
    return (await response.json()) as Answer;
  }
}

/** A batch takes blocks until it has used this long, and then lets the browser draw. */
const SLICE_MS = 30;

/** A place is a block and an index in it. Entries stay text until they are needed. */
export class EmbeddedSource implements Source {
  readonly grows = false;
  readonly #blocks = [...document.querySelectorAll('script.entries')];
  readonly #about = JSON.parse(document.querySelector('script.about')?.textContent ?? '{}') as About;

  rows(cursor: string): Promise<Batch<Row>> {
    return this.#scan(cursor, (entry, number, place) => [rowOf(entry, number, place)]);
  }

  search(text: string, cursor: string): Promise<Batch<number>> {
    const pattern = literally(text);
    return this.#scan(cursor, (entry, number) => (entryHolds(entry, pattern) ? [number] : []));
  }

  entry([block, index]: Place): Promise<HarEntry> {
    return Promise.resolve(this.#entriesOf(block)[index]!);
  }

  #entriesOf(block: number): HarEntry[] {
    return JSON.parse(this.#blocks[block]?.textContent ?? '[]') as HarEntry[];
  }

  async #scan<Item>(
    cursor: string,
    pick: (entry: HarEntry, number: number, place: Place) => Item[],
  ): Promise<Batch<Item>> {
    await new Promise((resolve) => setTimeout(resolve));
    let [block = 0, number = 0] = cursor.split('.').map(Number);
    const items: Item[] = [];
    const total = this.#blocks.length;
    for (const until = performance.now() + SLICE_MS; block < total && performance.now() < until; block++)
      items.push(...this.#entriesOf(block).flatMap((entry, index) => pick(entry, ++number, [block, index])));
    const state = block < total ? 'more' : 'end';
    return { items, cursor: `${block}.${number}`, state, progress: block / total, about: this.#about };
  }
}
