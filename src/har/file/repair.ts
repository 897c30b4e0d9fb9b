/** Puts what can be saved of a damaged file in its place, or in another file. The original is never lost. */
import { constants, copyFile, link, realpath } from 'node:fs/promises';
import { codeOf, HartapError, printable } from '../../core/errors.js';
import { statOf, writeOutput } from './output.js';
import { reasonOf, type HarReader } from './read.js';
import { Salvage } from './salvage.js';

interface Repaired {
  readonly salvage: Salvage;
  /** Where the original is now, if it was replaced. */
  readonly original: string | undefined;
}

interface RepairOptions {
  readonly out?: string;
  readonly force?: boolean;
  /** What `out` must not overwrite: the file, or the folder that it was taken from. */
  readonly input: string;
}

/** Without `out` it works in place, and gives nothing for a file that is whole. `open` reads `file` from its start. */
export async function repair(
  file: string,
  open: () => HarReader,
  { out, force, input }: RepairOptions,
): Promise<Repaired | undefined> {
  if (out === undefined) {
    if ((await statOf(file))?.isFile() === false)
      throw new HartapError(
        'USAGE',
        `${printable(file)} is not a regular file, so it cannot be repaired in place`,
      );
    if (await isWhole(open())) return undefined;
  }

  const salvage = new Salvage(open());
  let original: string | undefined;
  async function* text(): AsyncGenerator<string, void> {
    yield* salvage.text();
    if (!salvage.recognised)
      throw new HartapError(
        'BAD_HAR',
        `${printable(file)} is not a HAR file, or too little of it is left to tell`,
      );
    if (out === undefined) original = await keepOriginal(file);
  }
  await writeOutput(out ?? file, text(), { inputs: [input], force: force || out === undefined });
  return { salvage, original };
}

async function isWhole(reader: HarReader): Promise<boolean> {
  for await (const { kind } of reader.salvage()) if (kind === 'damage') return false;
  return true;
}

/** Under a name that is free. Where the file system has hard links, that takes no space. */
async function keepOriginal(file: string): Promise<string> {
  for (let n = 1; ; n++) {
    const name = `${file}.damaged${n === 1 ? '' : `-${n}`}`;
    try {
      const source = await realpath(file);
      await link(source, name).catch(() => copyFile(source, name, constants.COPYFILE_EXCL));
      return name;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST')
        throw new HartapError('BAD_HAR', `cannot write ${printable(name)}: ${reasonOf(error)}`, error);
    }
  }
}
