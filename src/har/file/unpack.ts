/**
 * Other tools keep some bodies in forms of their own: Playwright in files beside the HAR, Polly as lists of chunks,
 * Fiddler as params, and several still compressed. This brings them into the entry, as the format has them.
 */
import { open, realpath } from 'node:fs/promises';
import { constants, type Stats } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { isBucketUrl } from '../../bucket/url.js';
import { tokensOf } from '../../core/headers.js';
import { decodeContent } from '../../wire/content-coding.js';
import { toText } from '../from-wire/bodies.js';
import { isBase64, isElsewhere, isFromPolly, isOurs } from '../recorded/body.js';
import { valueOf } from '../recorded/message.js';
import { isDocument, rebuildBody } from '../recorded/params.js';
import type { HarBody, HarEntry, HarPair, HarRequest } from '../types.js';
import { reasonOf } from './read.js';

const MAX_BODY_BYTES = 64 * 1024 * 1024;

type Side = 'request' | 'response';
type Stored = HarBody & {
  encoding?: string;
  _encoding?: string;
  _decoded?: boolean;
  _isBinary?: unknown;
};

/** A body that stays where it was. */
export interface Missing {
  readonly side: Side;
  readonly why: string;
}

/** Says of a file, by its real path and that of the HAR's folder, that no answer may hold it. */
export type IsPrivate = (folder: string, path: string, stats: Stats) => Promise<boolean>;

/** Changes the entry. `harPath` is that of the file that it is from. A body that is missing says why in `_missing`. */
export async function unpackBodies(
  entry: HarEntry,
  harPath: string,
  isPrivate?: IsPrivate,
): Promise<Missing[]> {
  const missing: Missing[] = [];
  for (const side of ['request', 'response'] as const) {
    const body: Stored | undefined = side === 'request' ? entry.request.postData : entry.response.content;
    if (!body || (isOurs(entry) && !body._contentEncoding)) continue;
    let attached: Buffer | undefined;
    try {
      if (isElsewhere(body)) attached = await beside(harPath, body._file as string, isPrivate);
    } catch (error) {
      body._missing = `its _file cannot be read: ${reasonOf(error)}`;
      missing.push({ side, why: body._missing });
      continue;
    }
    await unpack(entry, side, body, attached);
  }
  joinDocument(entry.request);
  return missing;
}

/** For the sizes alone, with no file read. Polly gives the length of its hex or base64 as the body's. */
export async function correctSizes(entry: HarEntry): Promise<void> {
  if (isFromPolly(entry)) await unpack(entry, 'response', entry.response.content, undefined);
}

async function unpack(
  entry: HarEntry,
  side: Side,
  body: Stored,
  attached: Buffer | undefined,
): Promise<void> {
  const { headers } = entry[side];
  const codings = tokensOf(body._contentEncoding ?? valueOf(headers, 'content-encoding') ?? '').filter(
    (each) => each !== 'identity',
  );
  const chunks = attached ? undefined : joinedChunks(body, headers);
  const stored = attached ?? chunks ?? pollysBinary(body, isFromPolly(entry) && codings.length === 0);
  const decoded = await (chunks?.length && codings.length > 0
    ? decodeContent(chunks, codings, MAX_BODY_BYTES)
    : decodeIfCoded(stored, body, codings));
  const bytes = decoded?.bytes ?? stored;
  if (!bytes) return;
  for (const key of ['_file', '_missing', '_isBinary', 'encoding', '_encoding'] as const) delete body[key];
  if (decoded) delete body._contentEncoding;
  else if (chunks?.length && codings.length > 0) body._contentEncoding = codings.join(', ');
  if (decoded && side === 'request') body._decoded = true;
  if (side === 'response') entry.response.content.size = bytes.length;
  if (side === 'response' && stored && !attached) entry.response.bodySize = stored.length;
  if (decoded?.cut) body._truncated = true;
  const text = toText(bytes, body._truncated === true);
  body.text = text ?? bytes.toString('base64');
  if (text === undefined) body[side === 'request' ? '_encoding' : 'encoding'] = 'base64';
}

/** As the names of params, the fields of a document are out of the reach of redaction. */
function joinDocument(request: HarRequest): void {
  const { postData } = request;
  if (!postData?.params || isElsewhere(postData) || !isDocument(postData.params)) return;
  const { text, doubt } = rebuildBody(request) ?? {};
  if (!text) return;
  postData.text = text;
  if (doubt) postData._missing = doubt;
  delete postData.params;
}

/** A HAR may be a stranger's, and must not get any other file of its reader's into a result. */
async function beside(harPath: string, name: string, isPrivate: IsPrivate | undefined): Promise<Buffer> {
  if (harPath === '-') throw new Error('standard input has no folder');
  if (isBucketUrl(harPath)) throw new Error('files beside a HAR in a bucket are not read');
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
    if (await isPrivate?.(folder, path, stats)) throw new Error("it is one of hartap's own files");
    if (stats.size > MAX_BODY_BYTES) throw new Error(`it has more than ${MAX_BODY_BYTES >> 20} MiB`);
    return await file.readFile();
  } finally {
    await file.close();
  }
}

/** Polly lists the chunks of a body that has a `Content-Encoding`: in hex, and from version 6 on in base64. */
function joinedChunks(body: Stored, headers: readonly HarPair[]): Buffer | undefined {
  const { text = '' } = body;
  if (!/^\[[\w+/=",\s]*\]$/.test(text) || !/^\[\s*["\]]/.test(text)) return undefined;
  // Without a mark, it could be a JSON list that was sent, but for the first bytes of gzip.
  const isMarked = isBase64(body) || body._isBinary === true;
  if (!isMarked && !(/^\[\s*"(?:1f8b08|H4sI)/.test(text) && valueOf(headers, 'content-encoding')))
    return undefined;
  const encoding = !isBase64(body) && !/[^0-9a-f[\]",\s]/.test(text) ? 'hex' : 'base64';
  return Buffer.concat(text.split(',').map((chunk) => Buffer.from(chunk.replace(/[[\]"\s]/g, ''), encoding)));
}

/** Any other body that is not text, it has in one piece. */
function pollysBinary(body: Stored, isPollys: boolean): Buffer | undefined {
  const { text = '' } = body;
  if (body._isBinary === true && /^[0-9a-f]+$/.test(text)) return Buffer.from(text, 'hex');
  return isPollys && isBase64(body) ? Buffer.from(text, 'base64') : undefined;
}

/** Most tools store a body decoded and keep its header, so bytes that do not decode are taken as they are. */
async function decodeIfCoded(
  stored: Buffer | undefined,
  body: Stored,
  codings: readonly string[],
): ReturnType<typeof decodeContent> {
  const { text = '' } = body;
  const isLatin1Gzip = text.startsWith('\x1f\x8b');
  if (!isLatin1Gzip && (codings.length === 0 || !(stored ?? isBase64(body)))) return undefined;
  const bytes = stored ?? Buffer.from(text, isLatin1Gzip ? 'latin1' : 'base64');
  const decoded = await decodeContent(bytes, isLatin1Gzip ? ['gzip'] : codings, MAX_BODY_BYTES);
  const hasMagic = codings.some((each) => /gzip|zstd/.test(each));
  return decoded && decoded.bytes.length > 0 && (hasMagic || toText(decoded.bytes, true) !== undefined)
    ? decoded
    : undefined;
}
