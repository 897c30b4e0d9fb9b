/** Several files as one timeline. */
import { objectsOf, startOf } from '../normalise.js';
import type { Members } from './envelope.js';
import { harHead, hasDoubt } from './layout.js';
import type { HarReader } from './read.js';
import { Timeline } from './timeline.js';
import { harText } from './write.js';

/** Every browser calls its first page `page_1`, so an id that an earlier file took gets a suffix. */
class PageIds {
  readonly #taken = new Set<string>();

  forOneFile(): (id: string) => string {
    const given = new Map<string, string>();
    return (id) => {
      let unique = given.get(id);
      if (unique !== undefined) return unique;
      unique = id;
      for (let n = 2; this.#taken.has(unique); n++) unique = `${id}-${n}`;
      this.#taken.add(unique);
      given.set(id, unique);
      return unique;
    };
  }
}

/** The text of the merged file. Each entry's `_source` names the file that it first came from. */
export async function* merge(
  readers: readonly HarReader[],
  onWritten: (entries: number, total: number) => void,
): AsyncGenerator<string, void> {
  const timeline = await Timeline.create();
  try {
    const pageIds = new PageIds();
    const pages: Members[] = [];
    let dropped = 0;
    let doubted = false;
    for (const reader of readers) {
      const pageId = pageIds.forOneFile();
      for await (const { entry } of reader) {
        if (entry.pageref !== undefined) entry.pageref = pageId(entry.pageref);
        if (!('_source' in entry)) Object.assign(entry, { _source: reader.path });
        await timeline.add(startOf(entry), JSON.stringify(entry));
      }
      for (const page of objectsOf(reader.log.pages)) pages.push({ ...page, id: pageId(String(page.id)) });
      dropped += Number(reader.log._dropped) || 0;
      doubted ||= hasDoubt(reader.log);
    }
    const startOfPage = (page: Members): number => Date.parse(String(page.startedDateTime)) || 0;
    pages.sort((a, b) => startOfPage(a) - startOfPage(b));
    const log = {
      ...harHead({}),
      pages,
      ...(doubted && { _uncounted: true }),
      ...(dropped > 0 && { _dropped: dropped }),
    };

    async function* entries(): AsyncGenerator<string, void> {
      let written = 0;
      for await (const json of timeline.sorted()) {
        yield json;
        onWritten(++written, timeline.length);
      }
    }
    yield* harText(entries(), () => ({ root: {}, log }));
  } finally {
    await timeline.close();
  }
}
