/** A folder that hartap creates ignores itself, so that `git add .` takes no key, recording or log. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

const IGNORE_ALL = '# Made by hartap, which keeps keys, recordings or logs here.\n*\n';

/** One that was there is the user's. So is a parent that has to be made too, such as the `test` of `test/recordings`. */
export async function makeOwnFolder(path: string, mode?: number): Promise<void> {
  if (await mkdir(path, { recursive: true, mode })) await writeFile(join(path, '.gitignore'), IGNORE_ALL);
}

export function makeOwnFolderSync(path: string, mode?: number): void {
  if (mkdirSync(path, { recursive: true, mode })) writeFileSync(join(path, '.gitignore'), IGNORE_ALL);
}
