/** A recording and its viewer as one HTML file. The entries stay plain JSON, so `grep` finds what the file gives away. */
import { basename } from 'node:path';
import { readHar, type ReadOptions } from '../har/file/read.js';
import type { HarInput } from '../har/file/source.js';
import { unpackBodies } from '../har/file/unpack.js';
import { keepReplica } from '../har/file/fleet-log.js';
import type { Mark } from '../har/marks.js';
import { Auditor } from '../redaction/auditor.js';
import { dataBlock, pageDocument } from './document.js';
import { aboutOf } from './rows.js';

/** The page parses a whole block to show one entry of it. */
const BLOCK_CHARS = 512 * 1024;

export async function* standalonePage(input: HarInput, options?: ReadOptions): AsyncGenerator<string, void> {
  const reader = readHar(input, options);
  const { head, tail } = await pageDocument(basename(reader.path), 'embedded');
  yield head;
  const auditor = new Auditor();
  let [block, marks] = ['', [] as Mark[][]];
  const blocks = (): string => dataBlock('entries', `[${block}]`) + dataBlock('marks', JSON.stringify(marks));
  for await (const { entry } of reader) {
    await unpackBodies(entry, reader.path);
    keepReplica(entry, reader.log);
    block += `${block === '' ? '' : ',\n'}${JSON.stringify(entry)}`;
    marks.push(auditor.marksIn(entry));
    if (block.length < BLOCK_CHARS) continue;
    yield blocks();
    [block, marks] = ['', []];
  }
  yield blocks();
  yield dataBlock('about', JSON.stringify(aboutOf(reader.log)));
  yield tail;
}
