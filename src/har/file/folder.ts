/** A folder in the place of a HAR file. Any other path passes as it is, and whoever reads it reports its faults. */
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, HartapError, printable } from '../../core/errors.js';
import { timeInName } from '../../core/text/recording-names.js';
import { reasonOf } from './read.js';

/** Hidden files are drafts, or macOS's `._a.har`. */
const RECORDING = /^[^.].*\.(?:har|har\.gz|zhar)$/is;

export interface User {
  remark(line: string): void;
}

/** The paths in their order, with each folder replaced by its recordings, oldest first. */
export async function allFiles(paths: readonly string[]): Promise<string[]> {
  const files: string[][] = [];
  for (const path of paths) files.push((await isFolder(path)) ? await recordingsIn(path) : [path]);
  return files.flat();
}

/** For a command that needs one file. Of a folder, the user is told which it is. */
export async function newestFile(path: string, user: User): Promise<string> {
  if (!(await isFolder(path))) return path;
  const files = await recordingsIn(path);
  user.remark(`using ${newestOf(files)} in the folder`);
  return files.at(-1)!;
}

/** In words, of paths that are oldest first. */
export function newestOf(paths: readonly string[]): string {
  return `${paths.at(-1)}, ${paths.length > 1 ? `the newest of ${paths.length} recordings` : 'the only recording'}`;
}

export function isRecordingName(name: string): boolean {
  return RECORDING.test(name);
}

async function isFolder(path: string): Promise<boolean> {
  return path !== '-' && (await stat(path).catch(() => undefined))?.isDirectory() === true;
}

/** Never empty. */
async function recordingsIn(folder: string): Promise<string[]> {
  const found: { readonly path: string; readonly timeMs: number }[] = [];
  try {
    for (const name of (await readdir(folder)).filter(isRecordingName).sort()) {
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
