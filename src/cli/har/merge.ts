/** `hartap har merge`. */
import { allFiles } from '../../har/file/folder.js';
import { merge } from '../../har/file/merge.js';
import { writeOutput } from '../../har/file/output.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export async function mergeFiles(
  inputs: string[],
  { out, force }: OutOptions,
  terminal: Terminal,
): Promise<void> {
  const files = await allFiles(inputs);
  let count = 0;
  const readers = files.map((file) => open(file, terminal));
  const text = merge(readers, (written, total) =>
    terminal.progress('writing entries', (count = written), total),
  );
  await writeOutput(out, text, { inputs: files, force });
  await report(terminal, out, `${out}: ${countOfEntries(count)} from ${countOf(files.length, 'file')}`);
}
