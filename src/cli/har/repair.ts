/** `hartap har repair`. */
import { isBucketUrl } from '../../bucket/url.js';
import { HartapError, printable } from '../../core/errors.js';
import { PROBLEMS } from '../../har/file/read.js';
import { repair } from '../../har/file/repair.js';
import { pathOf } from '../../har/file/source.js';
import { filesOf, newestInput } from '../../har/inputs/inputs.js';
import { countOf, countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export async function repairFile(
  input: string,
  { out = input === '-' ? '-' : undefined, force }: Partial<OutOptions>,
  terminal: Terminal,
): Promise<void> {
  if (out === undefined && isBucketUrl(input))
    throw new HartapError('USAGE', 'repair never writes to a bucket: name a local file with --out');
  const newest = await newestInput(input, terminal);
  const [file, parts] = [pathOf(newest), filesOf(newest).map(pathOf)];
  if (parts.length > 1)
    throw new HartapError(
      'USAGE',
      printable(`${file} has ${parts.length} files: name the one to repair, such as ${parts[0]}`),
    );
  const repaired = await repair(file, () => open(newest, terminal), { out, force, input });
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
