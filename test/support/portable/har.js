// Recordings, read the way a strict outside tool would.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import validator from 'har-validator';

/** Gives the document back, or throws with what har-validator found. */
export async function validateHar(har) {
  try {
    return await validator.har(har);
  } catch (error) {
    throw new Error(`not a valid HAR: ${JSON.stringify(error.errors?.slice(0, 5))}`, { cause: error });
  }
}

/** The whole document, `{ log }`. It must be UTF-8, JSON and HAR 1.2. */
export async function parseHar(bytes) {
  return validateHar(JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)));
}

export async function readHar(path) {
  return parseHar(readFileSync(path));
}

/** The paths of a folder's recordings, oldest first. */
export function harFiles(dir) {
  const names = readdirSync(dir).filter((name) => name.endsWith('.har'));
  return names.sort().map((name) => join(dir, name));
}

/** The entries of all of a folder's recordings. */
export async function readEntries(dir) {
  return (await Promise.all(harFiles(dir).map(readHar))).flatMap((har) => har.log.entries);
}

/** The bytes of a `content` or a `postData`. */
export function bytesOf(body) {
  return Buffer.from(body.text ?? '', body.encoding ?? body._encoding ?? 'utf8');
}
