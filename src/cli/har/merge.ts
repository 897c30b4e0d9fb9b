/** `hartap har merge`, and `hartap har cut`, which is a merge of chosen entries. */
import { allFiles } from '../../har/file/folder.js';
import { merge, nothingChosen, type Source } from '../../har/file/merge.js';
import { writeOutput } from '../../har/file/output.js';
import { selector, type FilterOptions, type Selector } from '../../har/select.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open, remarkOn } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export type CutOptions = OutOptions & FilterOptions & { readonly withDependencies?: boolean };

const MAX_WARNINGS = 5;

export async function mergeFiles(inputs: string[], options: OutOptions, terminal: Terminal): Promise<void> {
  const readers = (await allFiles(inputs)).map((file) => open(file, terminal));
  await write(readers, undefined, options, terminal);
}

export async function cutFiles(inputs: string[], options: CutOptions, terminal: Terminal): Promise<void> {
  const files = await allFiles(inputs);
  if (options.entry && files.length > 1)
    terminal.remark(`--entry takes these numbers from each of the ${files.length} files`);
  const readers = files.map((file) => open(file, terminal));
  const selected = selector(options);
  if (!options.withDependencies) return write(readers, selected, options, terminal);
  const { Script } = await import('../../replay/script.js');
  await Script.of(readers, { selected, withDependencies: true }, (script) => {
    if (script.counts.chosen === 0) throw nothingChosen(script.counts.read);
    remarkOn(script, terminal);
    const chosen = readers.map(({ path, log }, i) => ({
      path,
      log,
      [Symbol.iterator]: () => script.entriesOf(i),
    }));
    return write(chosen, () => true, options, terminal);
  });
}

async function write(
  readers: readonly Source[],
  selected: Selector | undefined,
  { out, force }: OutOptions,
  terminal: Terminal,
): Promise<void> {
  let count = 0;
  let missing = 0;
  const files = readers.map(({ path }) => path);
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
