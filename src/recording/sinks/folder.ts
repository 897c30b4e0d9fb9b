/** The recordings in a folder. A file counts as hartap's only if both its name and its first bytes say so. */
import { open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { FILE_NAME } from '../../core/text/recording-names.js';
import { SIGNATURE } from '../../har/file/layout.js';
import { hasMark, repairTornEnd } from '../../har/file/torn-end.js';

export interface OwnFile {
  readonly path: string;
  readonly bytes: number;
}

const DRAFT_NAME = /^\.hartap-[0-9a-f-]{36}\.tmp$/;
/** Only a file that was being written can be torn, and that is among the newest. */
const MOST_TO_CHECK = 64;

export function draftName(): string {
  return `.hartap-${crypto.randomUUID()}.tmp`;
}

/** Oldest first. */
export async function listOwnFiles(dir: string, newest = Infinity): Promise<OwnFile[]> {
  const names = (await readdir(dir, { withFileTypes: true }))
    .filter((each) => each.isFile() && FILE_NAME.test(each.name))
    .map((each) => each.name);
  const files: OwnFile[] = [];
  for (const name of names.sort().slice(-newest)) {
    const path = join(dir, name);
    // One that is gone or cannot be read is not ours to count.
    const bytes = await sizeIfOwn(path).catch(() => undefined);
    if (bytes !== undefined) files.push({ path, bytes });
  }
  return files;
}

async function sizeIfOwn(path: string): Promise<number | undefined> {
  const file = await open(path);
  try {
    const { buffer } = await file.read(Buffer.alloc(SIGNATURE.length), 0, SIGNATURE.length, 0);
    return buffer.toString() === SIGNATURE ? (await file.stat()).size : undefined;
  } finally {
    await file.close();
  }
}

/** Mends what a crash left behind. Never rejects. */
export async function repairFolder(dir: string, log: Logger): Promise<void> {
  // A folder that cannot be read is reported when a recording starts.
  const files = await listOwnFiles(dir, MOST_TO_CHECK).catch(() => []);
  const unswept: string[] = [];
  for (const { path } of files) {
    try {
      if (await repairTornEnd(path))
        log.warn({ file: path }, 'repaired a recording whose last write was torn');
      else if (path === files.at(-1)?.path && (await hasMark(path, '_unfinished')))
        log.warn({ file: path }, 'the last recording was never finished, and may lack its last exchanges');
      if (await hasMark(path, '_unswept')) unswept.push(path);
    } catch (err) {
      log.error({ err, file: path }, 'could not repair a recording');
    }
  }
  // After a rotation it is the earlier parts that hold a late find, and the last may be clean.
  if (unswept.length > 0)
    log.warn(
      { file: unswept.at(-1), unsweptFiles: unswept.length },
      'a recording was never swept, and may hold values that were found secret',
    );
  const drafts = (await readdir(dir).catch(() => [])).filter((name) => DRAFT_NAME.test(name));
  await Promise.allSettled(drafts.map((name) => rm(join(dir, name))));
}
