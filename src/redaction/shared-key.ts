/** The key that makes placeholders equal wherever it is used. No message repeats any of it. */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { findCause, HartapError } from '../core/errors.js';
import { readSmallFile } from '../core/system/small-files.js';

const MIN_BYTES = 32;
const NO_SUCH_FILE = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'];

/** The same text with or without a final line break is the same key. */
export async function readSharedKey(path: string): Promise<string> {
  const content = await readSmallFile(path, 1).catch((error: unknown) => {
    const isMissing = NO_SUCH_FILE.some((code) => findCause(error, code));
    if (!isMissing || !endsLikeAKey(path.trimEnd())) throw error;
    throw new HartapError(
      'CONFIG',
      'there is no such file; key_file takes the path of a file, and not the key itself',
    );
  });
  const key = isUtf8(content) ? Buffer.from(content.toString().trim()) : content;
  if (key.length >= MIN_BYTES) return hash('sha256', key, 'base64');
  const fault = `the key in ${path} is too short: it has ${key.length} bytes, and needs at least ${MIN_BYTES}`;
  throw new HartapError('CONFIG', `${fault}; make one with \`openssl rand -hex 32\``);
}

/** One in base64 may have slashes. Then its padding or its capitals tell it from folders. */
function endsLikeAKey(path: string): boolean {
  return /^[^.]{32}|=$/.test(basename(path)) || /^(?=.*[A-Z])[A-Za-z\d+/]+$/.test(path.slice(-MIN_BYTES));
}
