/** `hartap har redact`, `merge` and `repair`: the commands that write a new file from old ones. */
import { printable } from '../../core/errors.js';
import { merge } from '../../har/file/merge.js';
import { writeOutput } from '../../har/file/output.js';
import { PROBLEMS, readHar, type HarReader } from '../../har/file/read.js';
import { repair } from '../../har/file/repair.js';
import { scrub } from '../../redaction/whole-file.js';
import { countOf } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';

export interface OutOptions {
  readonly out: string;
  readonly force?: boolean;
}

export interface RedactOptions extends OutOptions {
  readonly header?: string[];
  readonly field?: string[];
  readonly keep?: string[];
}

const entries = (count: number): string => countOf(count, 'entry', 'entries');

function open(file: string, terminal: Terminal): HarReader {
  return readHar(file, { onProgress: terminal.reading(file) });
}

/** On standard error if the result itself takes standard output. */
async function report(terminal: Terminal, out: string | undefined, line: string): Promise<void> {
  if (out === '-' || out === '/dev/stdout') terminal.remark(line);
  else await terminal.print(`${printable(line)}\n`);
}

export async function redactFile(file: string, options: RedactOptions, terminal: Terminal): Promise<void> {
  const { out, force, header: headers = [], field: fields = [], keep = [] } = options;
  let [count, changed] = [0, 0];
  const text = scrub(open(file, terminal), { headers, fields, keep }, (hadSecrets) => {
    count++;
    if (hadSecrets) changed++;
  });
  await writeOutput(out, text, { inputs: [file], force });
  await report(terminal, out, `${out}: ${entries(count)}, with secrets replaced in ${changed}`);
}

export async function mergeFiles(
  files: string[],
  { out, force }: OutOptions,
  terminal: Terminal,
): Promise<void> {
  let count = 0;
  const readers = files.map((file) => open(file, terminal));
  const text = merge(readers, (written, total) =>
    terminal.progress('writing entries', (count = written), total),
  );
  await writeOutput(out, text, { inputs: files, force });
  await report(terminal, out, `${out}: ${entries(count)} from ${countOf(files.length, 'file')}`);
}

export async function repairFile(
  file: string,
  { out = file === '-' ? '-' : undefined, force }: Partial<OutOptions>,
  terminal: Terminal,
): Promise<void> {
  const repaired = await repair(file, () => open(file, terminal), { out, force });
  if (!repaired) return report(terminal, out, `${file} is whole: nothing to repair`);

  const { salvage, original } = repaired;
  for (const { fault, at, after } of salvage.places) {
    const problem = fault === 'not-utf8' ? 'bytes that are not UTF-8 became U+FFFD' : PROBLEMS[fault];
    await report(terminal, out, `byte ${at}, after ${entries(after)}: ${problem}`);
  }
  const unlisted = salvage.damaged - salvage.places.length;
  if (unlisted > 0) await report(terminal, out, `and ${countOf(unlisted, 'more place')}`);
  const kept = original === undefined ? '' : `; the original is ${original}`;
  await report(terminal, out, `${out ?? file}: saved ${entries(salvage.entries)}${kept}`);
}
