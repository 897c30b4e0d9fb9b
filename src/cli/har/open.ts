import { readHar, type HarReader } from '../../har/file/read.js';
import { pathOf, type HarInput } from '../../har/file/source.js';
import type { Script } from '../../replay/script.js';
import { countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';

/** Reads a file, and shows how far it has got. */
export function open(file: HarInput, terminal: Terminal): HarReader {
  return readHar(file, { onProgress: terminal.reading(pathOf(file)) });
}

/** Tells what has come of following a file's values. */
export function remarkOn({ counts: { dependencies }, overflowed }: Script, terminal: Terminal): void {
  if (overflowed)
    terminal.remark(
      'warning: the requests have more values than can be remembered, so some are not followed',
    );
  if (dependencies > 0) terminal.remark(`added ${countOfEntries(dependencies)} that the chosen ones need`);
}
