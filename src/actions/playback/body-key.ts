/**
 * When two request bodies are the same. Each is written in one spelling, in which these do not count: a content
 * coding, the order of keys and the spacing in JSON, the order and escaping of a form, and a multipart boundary.
 */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { tokensOf } from '../../core/headers.js';
import { decodeBytes } from '../../core/matching/paths.js';
import { parseJson } from '../../diff/json-values.js';
import { hasPlaceholder, isPlaceholder, splitAtPlaceholders, toPlaceholder } from '../../har/placeholder.js';
import { requestBodyOf } from '../../har/recorded/body.js';
import { valueOf } from '../../har/recorded/message.js';
import { requestOf } from '../../har/recorded/request.js';
import type { HarEntry } from '../../har/types.js';
import { decodeContent } from '../../wire/content-coding.js';
import { boundaryOf, partsOf } from '../../wire/multipart.js';

/** A larger body is compared by its digest, and failing that by its beginning. */
export const MAX_SPELT_BYTES = 1024 * 1024;
const MAX_BEGINNING_CHARS = 64 * 1024;
/** A cut may fall within a multipart delimiter, which then passes for content. */
const DELIMITER_CHARS = 136;
/** Deeper JSON is compared as text. */
const MAX_DEPTH = 500;
const ANY = toPlaceholder('0'.repeat(64));

export interface Body {
  readonly bytes: Buffer;
  /** False if `bytes` are only its beginning. */
  readonly whole: boolean;
  readonly type: string | undefined;
  readonly coding: string | undefined;
}

/** A spelling in which a placeholder stands for anything. */
export interface Pattern {
  readonly text: string;
  /** False if it is to be found at the start of `Spelt.asSent`. */
  readonly whole: boolean;
}

export interface RecordedKey {
  readonly digest: string | undefined;
  readonly pattern: Pattern | undefined;
}

export interface Spelt {
  /** Undefined unless the body is whole and no larger than MAX_SPELT_BYTES. */
  readonly text: string | undefined;
  /** What a beginning can be compared with, since a part of JSON or of a form cannot be sorted. */
  readonly asSent: string;
}

const NO_BODY: RecordedKey = { digest: digestOf(''), pattern: undefined };

export function digestOf(data: string | Buffer): string {
  return hash('sha256', data, 'base64');
}

/** `lostFiles` is for an upload that a browser recorded without them. */
export async function spell({ bytes, whole, type, coding }: Body, lostFiles = false): Promise<Spelt> {
  const codings = tokensOf(coding ?? '').filter((each) => each !== 'identity');
  const decoded = await decodeContent(bytes, codings, MAX_SPELT_BYTES);
  const content = decoded?.bytes ?? bytes;
  const latin1 = content.toString('latin1', 0, MAX_SPELT_BYTES);
  const parts = spellParts(latin1, type, lostFiles);
  const asSent = parts ?? latin1;
  if (!whole || decoded?.cut || content.length > MAX_SPELT_BYTES) return { text: undefined, asSent };
  // Clients and tools are loose with the types of these two, so the content tells.
  return { text: parts ?? spellJson(content, latin1) ?? spellForm(latin1) ?? latin1, asSent };
}

export async function keyOf(entry: HarEntry): Promise<RecordedKey> {
  // Most entries have none, and putting their headers in order would add half to the time of loading.
  if (!entry.request.postData && !requestBodyOf(entry)) return NO_BODY;
  const { headers, body } = requestOf(entry);
  if (!body) return NO_BODY;
  const { gap } = body;
  const bytes = Buffer.from(body.bytes.buffer, body.bytes.byteOffset, body.bytes.length);
  const [type, coding] = [valueOf(headers, 'content-type'), valueOf(headers, 'content-encoding')];
  const lostFiles = gap === 'not recorded';
  if (gap && bytes.length === 0) return { digest: undefined, pattern: undefined };
  const { text, asSent } = await spell({ bytes, whole: gap !== 'truncated', type, coding }, lostFiles);
  if (text !== undefined)
    return { digest: digestOf(text), pattern: hasPlaceholder(text) ? patternOf(text, true) : undefined };
  const margin = boundaryOf(type ?? '') ? DELIMITER_CHARS : 0;
  const beginning = asSent.slice(0, Math.max(0, Math.min(asSent.length - margin, MAX_BEGINNING_CHARS)));
  return {
    digest: gap ? undefined : digestOf(bytes),
    pattern: beginning ? patternOf(beginning, false) : undefined,
  };
}

/** With one placeholder for all, bodies that differ only in their secrets are equal. The copy frees the whole body. */
function patternOf(text: string, whole: boolean): Pattern {
  return { text: Buffer.from(splitAtPlaceholders(text).join(ANY)).toString(), whole };
}

function spellParts(latin1: string, type: string | undefined, lostFiles: boolean): string | undefined {
  const boundary = boundaryOf(type ?? '');
  if (!boundary) return undefined;
  let text = '';
  for (const { name, fileName, start, end } of partsOf(latin1, boundary)) {
    const content = lostFiles && fileName !== undefined ? ANY : latin1.slice(start, end);
    // No byte is this character.
    text += `\u0100${name}\u0100${fileName ?? ''}\u0100${content}`;
  }
  return text || undefined;
}

function spellJson(bytes: Buffer, latin1: string): string | undefined {
  const document = /^\s*[[{]/.test(latin1) && isUtf8(bytes) ? parseJson(bytes.toString()) : undefined;
  const pieces: string[] = [];
  return document !== undefined && writeJson(document, pieces, 0) ? pieces.join('') : undefined;
}

/** False if the value is too deep. A placeholder has no quotes, since it may stand for a number. */
function writeJson(value: unknown, pieces: string[], depth: number): boolean {
  if (typeof value !== 'object' || value === null) {
    pieces.push(typeof value === 'string' && !isPlaceholder(value) ? JSON.stringify(value) : String(value));
    return true;
  }
  if (depth === MAX_DEPTH) return false;
  const isList = Array.isArray(value);
  pieces.push(isList ? '[' : '{');
  for (const key of isList ? value.keys() : Object.keys(value).sort()) {
    if (!isList) pieces.push(`${JSON.stringify(key)}:`);
    if (!writeJson((value as Record<string, unknown>)[key], pieces, depth + 1)) return false;
    pieces.push(',');
  }
  pieces.push(isList ? ']' : '}');
  return true;
}

/** Byte by byte, as a form may be in any charset. The values of one name keep their order. */
function spellForm(latin1: string): string | undefined {
  if (!/^[^\s<=]+=/.test(latin1) || latin1.includes('\n')) return undefined;
  const pairs = latin1.split('&').map((pair) => {
    const [name = '', ...rest] = pair.replaceAll('+', ' ').split('=');
    return [decodeBytes(name), decodeBytes(rest.join('='))] as const;
  });
  return JSON.stringify(pairs.sort(([a], [b]) => Number(a > b) - Number(a < b)));
}
