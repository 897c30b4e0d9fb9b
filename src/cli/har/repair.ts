/** `hartap har repair`. */
import { newestFile } from '../../har/file/folder.js';
import { PROBLEMS } from '../../har/file/read.js';
import { repair } from '../../har/file/repair.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export async function repairFile(
  input: string,
  { out = input === '-' ? '-' : undefined, force }: Partial<OutOptions>,
  terminal: Terminal,
): Promise<void> {
  const file = await newestFile(input, terminal);
  const repaired = await repair(file, () => open(file, terminal), { out, force, input });
  if (!repaired) return report(terminal, out, `${file} is whole: nothing to repair`);

  const { salvage, original } = repaired;
  for (const { fault, at, after } of salvage.places) {
    const problem = fault === 'not-utf8' ? 'bytes that are not UTF-8 became U+FFFD' : PROBLEMS[fault];
    await report(terminal, out, `byte ${at}, after ${countOfEntries(after)}: ${problem}`);
  }
  const unlisted = salvage.damaged - salvage.places.length;
  if (unlisted > 0) await report(terminal, out, `and ${countOf(unlisted, 'more place')}`);
  const kept = original === undefined ? '' : `; the original is ${original}`;
  await report(terminal, out, `${out ?? file}: saved ${countOfEntries(salvage.entries)}${kept}`);
}
