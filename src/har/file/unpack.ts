/**
 * Other tools keep some bodies in forms of their own: Playwright in files beside the HAR, Polly as lists of chunks,
 * and several still compressed. This brings them into the entry, as the format has them.
 */
import { open, realpath } from 'node:fs/promises';
import { constants } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { tokensOf } from '../../core/headers.js';
import { decodeContent } from '../../wire/content-coding.js';
import { toText } from '../from-wire/bodies.js';
import { isBase64, isOurs } from '../recorded/body.js';
import { valueOf } from '../recorded/message.js';
import type { HarBody, HarEntry, HarPair } from '../types.js';
import { reasonOf } from './read.js';

const MAX_BODY_BYTES = 64 * 1024 * 1024;

type Stored = HarBody & {
  encoding?: string;
  _encoding?: string;
  _decoded?: boolean;
  _file?: unknown;
  _isBinary?: unknown;
};

/** A body that stays where it was. */
export interface Missing {
  readonly side: 'request' | 'response';
  readonly why: string;
}

/** Changes the entry. `harPath` is that of the file that it is from. */
export async function unpackBodies(entry: HarEntry, harPath: string): Promise<Missing[]> {
  const missing: Missing[] = [];
  for (const side of ['request', 'response'] as const) {
    const body: Stored | undefined = side === 'request' ? entry.request.postData : entry.response.content;
    if (!body || (isOurs(entry) && !body._contentEncoding)) continue;
    let bytes: Buffer | undefined;
    try {
      bytes =
        typeof body._file === 'string' && !body.text
          ? await beside(harPath, body._file)
          : joinedChunks(body, entry[side].headers);
    } catch (error) {
      missing.push({ side, why: `its _file cannot be read: ${reasonOf(error)}` });
      continue;
    }
    const decoded = await decode(bytes, body, entry[side].headers);
    bytes = decoded?.bytes ?? bytes;
    if (!bytes) continue;
    for (const key of ['_file', '_isBinary', 'encoding', '_encoding'] as const) delete body[key];
    if (decoded) delete body._contentEncoding;
    if (decoded && side === 'request') body._decoded = true;
    if (decoded && side === 'response') entry.response.content.size = bytes.length;
    if (decoded?.cut) body._truncated = true;
    const text = toText(bytes, body._truncated === true);
    body.text = text ?? bytes.toString('base64');
    if (text === undefined) body[side === 'request' ? '_encoding' : 'encoding'] = 'base64';
  }
  return missing;
}

/** A HAR may be a stranger's, and must not get any other file of its reader's into a result. */
async function beside(harPath: string, name: string): Promise<Buffer> {
  if (harPath === '-') throw new Error('standard input has no folder');
  const folder = await realpath(dirname(harPath));
  const isOutside = (path: string): boolean => relative(folder, path).split(sep)[0] === '..';
  if (isOutside(resolve(folder, name))) throw new Error("it is outside the HAR's folder");
  const path = await realpath(resolve(folder, name));
  if (isOutside(path)) throw new Error("it leads outside the HAR's folder");
  if (`${sep}${relative(folder, path)}`.includes(`${sep}.`)) throw new Error('it is a hidden file');
  // A named pipe would never open.
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_BODY_BYTES) throw new Error(`it has more than ${MAX_BODY_BYTES >> 20} MiB`);
    return await file.readFile();
  } finally {
    await file.close();
  }
}

/** Polly lists them in hex, and from version 6 on in base64. */
function joinedChunks(body: Stored, headers: readonly HarPair[]): Buffer | undefined {
  const { text = '' } = body;
  const isMarked = isBase64(body) || body._isBinary === true;
  if (body._isBinary === true && /^[0-9a-f]+$/.test(text)) return Buffer.from(text, 'hex');
  if (!/^\[\s*"[\w+/=",\s]*\]$/.test(text)) return undefined;
  // Without a mark, it could be a JSON list that was sent, but for the first bytes of gzip.
  if (!isMarked && !(/^\[\s*"(?:1f8b08|H4sI)/.test(text) && valueOf(headers, 'content-encoding')))
    return undefined;
  const encoding = !isBase64(body) && !/[^0-9a-f[\]",\s]/.test(text) ? 'hex' : 'base64';
  return Buffer.concat(text.split(',').map((chunk) => Buffer.from(chunk.replace(/[[\]"\s]/g, ''), encoding)));
}

/** Most tools store a body decoded and keep its header, so bytes that do not decode are taken as they are. */
async function decode(
  joined: Buffer | undefined,
  body: Stored,
  headers: readonly HarPair[],
): ReturnType<typeof decodeContent> {
  const { text = '' } = body;
  const codings = tokensOf(body._contentEncoding ?? valueOf(headers, 'content-encoding') ?? '').filter(
    (each) => each !== 'identity',
  );
  const isLatin1Gzip = text.startsWith('\x1f\x8b');
  if (!isLatin1Gzip && (codings.length === 0 || !(joined ?? isBase64(body)))) return undefined;
  const bytes = joined ?? Buffer.from(text, isLatin1Gzip ? 'latin1' : 'base64');
  const decoded = await decodeContent(bytes, isLatin1Gzip ? ['gzip'] : codings, MAX_BODY_BYTES);
  const hasMagic = codings.some((each) => /gzip|zstd/.test(each));
  return decoded && decoded.bytes.length > 0 && (hasMagic || toText(decoded.bytes, true) !== undefined)
    ? decoded
    : undefined;
}
