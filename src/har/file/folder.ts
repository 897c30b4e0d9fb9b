/** A folder in the place of a HAR file. Any other path passes as it is, and whoever reads it reports its faults. */
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, HartapError, printable } from '../../core/errors.js';
import { reasonOf } from './read.js';

/** Hidden files are drafts, or macOS's `._a.har`. */
const RECORDING = /^[^.].*\.(?:har|har\.gz|zhar)$/is;
const OWN_NAME = /^hartap-(\d{4})(\d\d)(\d\dT\d\d)(\d\d)(\d\d\.\d{3}Z)\.har(?:\.gz)?$/;

/** The paths in their order, with each folder replaced by its recordings, oldest first. */
export async function allFiles(paths: readonly string[]): Promise<string[]> {
  const files: string[][] = [];
  for (const path of paths) files.push((await isFolder(path)) ? await recordingsIn(path) : [path]);
  return files.flat();
}

/** For a command that needs one file. Of a folder, the user is told which it is. */
export async function newestFile(path: string, user: { remark(line: string): void }): Promise<string> {
  if (!(await isFolder(path))) return path;
  const files = await recordingsIn(path);
  const newest = files.at(-1)!;
  const which = files.length > 1 ? `the newest of ${files.length} recordings` : 'the only recording';
  user.remark(`using ${newest}, ${which} in the folder`);
  return newest;
}

async function isFolder(path: string): Promise<boolean> {
  return path !== '-' && (await stat(path).catch(() => undefined))?.isDirectory() === true;
}

/** Never empty. */
async function recordingsIn(folder: string): Promise<string[]> {
  const found: { readonly path: string; readonly timeMs: number }[] = [];
  try {
    for (const name of (await readdir(folder)).filter((each) => RECORDING.test(each)).sort()) {
      const path = join(folder, name);
      const stats = await stat(path).catch(unlessGone);
      if (stats?.isFile()) found.push({ path, timeMs: timeInName(name) ?? stats.mtimeMs });
    }
  } catch (error) {
    throw new HartapError('BAD_HAR', `cannot read ${printable(folder)}: ${reasonOf(error)}`, error);
  }
  if (found.length === 0)
    throw new HartapError(
      'BAD_HAR',
      `the folder ${printable(folder)} holds no recording: no file directly in it is named *.har, *.har.gz or *.zhar`,
    );
  return found.sort((a, b) => a.timeMs - b.timeMs).map(({ path }) => path);
}

/** A recorder may delete an old file at any moment. */
function unlessGone(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}

/** Copying or repairing a recording changes its time of modification, but not its name. */
function timeInName(name: string): number | undefined {
  return (OWN_NAME.test(name) && Date.parse(name.replace(OWN_NAME, '$1-$2-$3:$4:$5'))) || undefined;
}
