/** A folder that hartap creates ignores itself, so that `git add .` takes no key, recording or log. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Settings } from '../settings.js';

const IGNORE_ALL = '# Made by hartap, which keeps keys, recordings or logs here.\n*\n';

/** One that was there is the user's. So is a parent that has to be made too, such as the `test` of `test/recordings`. */
export async function makeOwnFolder(path: string, mode?: number): Promise<void> {
  if (await mkdir(path, { recursive: true, mode })) await writeFile(join(path, '.gitignore'), IGNORE_ALL);
}

export function makeOwnFolderSync(path: string, mode?: number): void {
  if (mkdirSync(path, { recursive: true, mode })) writeFileSync(join(path, '.gitignore'), IGNORE_ALL);
}

/** A folder that is already there keeps its mode: it may be shared, and the pid file and the socket guard themselves. */
export function makeRunDir(runDir: string): void {
  mkdirSync(dirname(runDir), { recursive: true });
  makeOwnFolderSync(runDir, 0o700);
}

/** One of our folders that holds another must not come about as a mere parent. Call this before any is used. */
export function makeOuterFolders({ certsDir, runDir, recording, log }: Settings): void {
  const own = [
    certsDir,
    runDir,
    recording.dir,
    ...(typeof log.access === 'string' ? [dirname(log.access)] : []),
  ];
  // Sorted, a folder stands before those in it.
  for (const path of own.sort()) {
    if (!own.some((other) => other.startsWith(`${path}/`))) continue;
    try {
      if (path === runDir) makeRunDir(path);
      else makeOwnFolderSync(path);
    } catch {
      // Whatever needs the folder will say why it cannot have it.
    }
  }
}
