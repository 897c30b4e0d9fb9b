/** `hartap har merge`, and `hartap har cut`, which is a merge of chosen entries. */
import { merge, type MergeOptions } from '../../har/file/merge.js';
import { writeOutput } from '../../har/file/output.js';
import { pathOf, type HarInput } from '../../har/file/source.js';
import { allInputs, filesOf } from '../../har/inputs/inputs.js';
import { selector, type FilterOptions } from '../../har/select.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open, remarkOn } from './open.js';
import { MAX_WARNINGS, report, type OutOptions } from './rewriting.js';

export type CutOptions = OutOptions & FilterOptions & { readonly withDependencies?: boolean };

export async function mergeFiles(inputs: string[], options: OutOptions, terminal: Terminal): Promise<void> {
  const files = (await allInputs(inputs)).flatMap(filesOf);
  const { listener, write } = writer(files, options, terminal);
  await write(
    merge(
      files.map((file) => open(file, terminal)),
      listener,
    ),
  );
}

export async function cutFiles(inputs: string[], options: CutOptions, terminal: Terminal): Promise<void> {
  const files = await allInputs(inputs);
  const parts = files.flatMap(filesOf);
  if (options.entry && files.length > 1)
    terminal.remark(
      `--entry takes these numbers from each of the ${files.length} ${parts.length > files.length ? 'recordings' : 'files'}`,
    );
  const { cut } = await import('../../replay/cut.js');
  const { listener, write } = writer(parts, options, terminal);
  await cut(
    files.map((file) => open(file, terminal)),
    { selected: selector(options), withDependencies: options.withDependencies === true },
    write,
    { ...listener, onLinked: (script) => remarkOn(script, terminal) },
  );
}

interface Writer {
  readonly listener: MergeOptions;
  readonly write: (text: AsyncGenerator<string, void>) => Promise<void>;
}

function writer(files: readonly HarInput[], { out, force }: OutOptions, terminal: Terminal): Writer {
  let count = 0;
  let missing = 0;
  return {
    listener: {
      onWritten: (written, total) => terminal.progress('writing entries', (count = written), total),
      onMissing(file, number, { side, why }) {
        if (++missing <= MAX_WARNINGS)
          terminal.remark(`warning: ${file}, entry ${number}: the ${side}'s body is missing: ${why}`);
      },
    },
    async write(text) {
      await writeOutput(out, text, { inputs: files.map(pathOf), force });
      if (missing > MAX_WARNINGS)
        terminal.remark(`warning: and ${missing - MAX_WARNINGS} more could not be read`);
      await report(terminal, out, `${out}: ${countOfEntries(count)} from ${countOf(files.length, 'file')}`);
    },
  };
}
