/** The text of a HAR file, laid out as the recorder does it: one entry to a line. */
import type { Members, Surroundings } from './envelope.js';
import { harHead } from './layout.js';

const CHUNK_CHARS = 128 * 1024;

/**
 * `entries` are JSON. `surroundings` is asked at the first entry and after the last one, since a file that is
 * being read may have members on either side of its entries.
 */
export async function* harText(
  entries: AsyncIterable<string>,
  surroundings: () => Surroundings,
): AsyncGenerator<string, void> {
  let before: Members | undefined;
  let text = '';
  const open = (): string =>
    `{"log":{${[...listed((before = { ...surroundings().log })), '"entries":['].join(',')}`;
  for await (const json of entries) {
    text += `${before ? ',' : open()}\n${json}`;
    if (text.length < CHUNK_CHARS) continue;
    yield text;
    text = '';
  }
  if (!before) text = open();
  const { root, log } = surroundings();
  const after = listed({ ...harHead({}), ...log }, before);
  yield `${text}${[`${['\n]', ...after].join(',')}}`, ...listed(root)].join(',')}}\n`;
}

function listed(members: Members, but: Members = {}): string[] {
  return Object.entries(members)
    .filter(([name]) => !Object.hasOwn(but, name))
    .map(([name, value]) => `${JSON.stringify(name)}:${JSON.stringify(value)}`);
}
