/** `hartap har merge`, and `hartap har cut`, which is a merge of chosen entries. */
import { allFiles } from '../../har/file/folder.js';
import { merge } from '../../har/file/merge.js';
import { writeOutput } from '../../har/file/output.js';
import { selector, type FilterOptions, type Selector } from '../../har/select.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export type CutOptions = OutOptions & FilterOptions;

const MAX_WARNINGS = 5;

export async function mergeFiles(inputs: string[], options: OutOptions, terminal: Terminal): Promise<void> {
  await write(await allFiles(inputs), undefined, options, terminal);
}

export async function cutFiles(inputs: string[], options: CutOptions, terminal: Terminal): Promise<void> {
  const files = await allFiles(inputs);
  if (options.entry && files.length > 1)
    terminal.remark(`--entry takes these numbers from each of the ${files.length} files`);
  await write(files, selector(options), options, terminal);
}

async function write(
  files: string[],
  selected: Selector | undefined,
  { out, force }: OutOptions,
  terminal: Terminal,
): Promise<void> {
  let count = 0;
  let missing = 0;
  const readers = files.map((file) => open(file, terminal));
  const text = merge(readers, {
    selected,
    onWritten: (written, total) => terminal.progress('writing entries', (count = written), total),
    onMissing(file, number, { side, why }) {
      if (++missing <= MAX_WARNINGS)
        terminal.remark(`warning: ${file}, entry ${number}: the ${side}'s body is missing: ${why}`);
    },
  });
  await writeOutput(out, text, { inputs: files, force });
  if (missing > MAX_WARNINGS)
    terminal.remark(`warning: and ${missing - MAX_WARNINGS} more could not be read`);
  await report(terminal, out, `${out}: ${countOfEntries(count)} from ${countOf(files.length, 'file')}`);
}
