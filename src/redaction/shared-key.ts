/** The key that makes placeholders equal wherever it is used. No message repeats any of it. */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { findCause, HartapError } from '../core/errors.js';
import { readSmallFile } from '../core/system/small-files.js';

const MIN_BYTES = 32;
const NO_SUCH_FILE = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'];
/** The end of one in base64 may be short, after a slash. */
const LIKE_A_KEY = /^[^.]{32}|=$/;

/** The same text with or without a final line break is the same key. */
export async function readSharedKey(path: string): Promise<string> {
  const content = await readSmallFile(path, 1).catch((error: unknown) => {
    const isMissing = NO_SUCH_FILE.some((code) => findCause(error, code));
    if (!isMissing || !LIKE_A_KEY.test(basename(path))) throw error;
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
