/** A recording and its viewer as one HTML file. The entries stay plain JSON, so `grep` finds what the file gives away. */
import { basename } from 'node:path';
import { readHar, type ReadOptions } from '../har/file/read.js';
import { unpackBodies } from '../har/file/unpack.js';
import { dataBlock, pageDocument } from './document.js';
import { aboutOf } from './rows.js';

/** The page parses a whole block to show one entry of it. */
const BLOCK_CHARS = 512 * 1024;

export async function* standalonePage(path: string, options?: ReadOptions): AsyncGenerator<string, void> {
  const { head, tail } = await pageDocument(basename(path), 'embedded');
  const reader = readHar(path, options);
  yield head;
  let block = '';
  for await (const { entry } of reader) {
    await unpackBodies(entry, path);
    block += `${block === '' ? '' : ',\n'}${JSON.stringify(entry)}`;
    if (block.length < BLOCK_CHARS) continue;
    yield dataBlock('entries', `[${block}]`);
    block = '';
  }
  yield dataBlock('entries', `[${block}]`);
  yield dataBlock('about', JSON.stringify(aboutOf(reader.log)));
  yield tail;
}
