/** Several files, or chosen entries of them, as one timeline. */
import { HartapError } from '../../core/errors.js';
import { keepReplica } from './fleet-log.js';
import { normalisePage, objectsOf, startOf } from '../normalise.js';
import type { Selector } from '../select.js';
import type { HarEntry } from '../types.js';
import { MergedLog, type Input, type Renamed } from './merged-log.js';
import type { HarReader, Numbered } from './read.js';
import { Timeline } from './timeline.js';
import { unpackBodies, type Missing } from './unpack.js';
import { harText } from './write.js';

export interface MergeOptions {
  /** Keeps only these entries, and the pages and sources that they refer to. To choose none is an error. */
  readonly selected?: Selector;
  readonly onWritten?: (entries: number, total: number) => void;
  /** Of a body that stays in a file beside its HAR. `number` is its entry's, in the HAR at `path`. */
  readonly onMissing?: (path: string, number: number, missing: Missing) => void;
}

/** A file's entries. Its `log` is whole when they have been read. */
export type Source = Pick<HarReader, 'path' | 'log'> & (AsyncIterable<Numbered> | Iterable<Numbered>);

type Sourced = HarEntry & { _source?: unknown };

/** Playwright's `_file` is relative to the HAR, so it would lead nowhere from the result. */
function hasBodyBeside({ request, response }: HarEntry): boolean {
  return [request.postData, response.content].some((body) => body && '_file' in body);
}

/** Every browser calls its first page `page_1`, so an id that an earlier file took gets a suffix. */
class PageIds {
  readonly #taken = new Set<string>();

  /** `given` has the ids that this file has asked for. */
  unique(id: string, given: Map<string, string>): string {
    let unique = given.get(id);
    if (unique !== undefined) return unique;
    unique = id;
    for (let n = 2; this.#taken.has(unique); n++) unique = `${id}-${n}`;
    this.#taken.add(unique);
    given.set(id, unique);
    return unique;
  }
}

/**
 * A source's name is settled only when its file has been read to the end. So an entry waits without the `_source` that
 * it will get, behind a number: its file's index, doubled, and 1 more if it has a `_source` already.
 */
class Merger {
  readonly log = new MergedLog();
  entriesRead = 0;
  readonly #timeline: Timeline;
  readonly #selected: Selector | undefined;
  readonly #onMissing: MergeOptions['onMissing'];
  readonly #pageIds = new PageIds();
  readonly #files: { readonly ending: string; readonly renamed: Renamed }[] = [];

  constructor(timeline: Timeline, { selected, onMissing }: MergeOptions) {
    this.#timeline = timeline;
    this.#selected = selected;
    this.#onMissing = onMissing;
  }

  async add(reader: Source): Promise<void> {
    const lengthBefore = this.#timeline.length;
    const input = await this.#read(reader);
    if (this.#selected && this.#timeline.length === lengthBefore) return;
    const renamed = this.log.add(input);
    const name = renamed.get(undefined) ?? reader.path;
    this.#files.push({ ending: `,"_source":${JSON.stringify(name)}}`, renamed });
  }

  /** An item of the timeline as the entry's JSON. */
  finish(item: string): string {
    const at = item.indexOf('{');
    const tag = Number(item.slice(0, at));
    const { ending, renamed } = this.#files[tag >> 1]!;
    if (tag % 2 === 0) return item.slice(at, -1) + ending;
    if (renamed.size === 0) return item.slice(at);
    const entry = JSON.parse(item.slice(at)) as Sourced;
    if (typeof entry._source === 'string') entry._source = renamed.get(entry._source) ?? entry._source;
    return JSON.stringify(entry);
  }

  async #read(reader: Source): Promise<Input> {
    const selected = this.#selected;
    const pageIds = new Map<string, string>();
    const sources = new Set<string>();
    let isOrigin = false;
    for await (const { entry, number } of reader) {
      this.entriesRead++;
      if (selected && !selected(entry, number)) continue;
      if (hasBodyBeside(entry))
        for (const missing of await unpackBodies(entry, reader.path))
          this.#onMissing?.(reader.path, number, missing);
      if (entry.pageref !== undefined) entry.pageref = this.#pageIds.unique(entry.pageref, pageIds);
      keepReplica(entry, reader.log);
      const source = (entry as Sourced)._source;
      if (source === undefined) isOrigin = true;
      else if (selected && typeof source === 'string') sources.add(source);
      const tag = 2 * this.#files.length + (source === undefined ? 0 : 1);
      await this.#timeline.add(startOf(entry), `${tag}${JSON.stringify(entry)}`);
    }
    const { path, log } = reader;
    const pages = objectsOf(log.pages)
      .filter(({ id }) => !selected || pageIds.has(String(id)))
      .map((page) => ({ ...normalisePage(page), id: this.#pageIds.unique(String(page.id), pageIds) }));
    return { path, log, pages, isOrigin, keepsSource: (name) => !selected || sources.has(name) };
  }
}

export function nothingChosen(entriesRead: number): HartapError {
  return new HartapError('BAD_HAR', `no entry was chosen out of ${entriesRead}, so nothing was written`);
}

/** The text of the merged file. Each entry's `_source` names the file that it first came from. */
export async function* merge(
  readers: readonly Source[],
  options: MergeOptions = {},
): AsyncGenerator<string, void> {
  const { selected, onWritten } = options;
  const timeline = await Timeline.create();
  try {
    const merger = new Merger(timeline, options);
    for (const reader of readers) await merger.add(reader);
    if (selected && timeline.length === 0) throw nothingChosen(merger.entriesRead);
    const log = merger.log.members();

    async function* entries(): AsyncGenerator<string, void> {
      let written = 0;
      for await (const item of timeline.sorted()) {
        yield merger.finish(item);
        onWritten?.(++written, timeline.length);
      }
    }
    yield* harText(entries(), () => ({ root: {}, log }));
  } finally {
    await timeline.close();
  }
}
