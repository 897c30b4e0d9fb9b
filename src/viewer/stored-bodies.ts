/** An entry's bodies and messages as text or bytes. Runs in Node and in the page. */
import { fromBase64, isBase64, isOurs, requestBodyOf, responseBodyOf } from '../har/recorded/body.js';
import { latin1Of } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';

/** A body or message as the file has it. */
export interface Stored {
  readonly text: string;
  readonly base64: boolean;
  readonly mimeType: string;
}

export function requestBody(entry: HarEntry): Stored {
  const { postData } = entry.request;
  const { text = '', mimeType = '' } = postData ?? {};
  return restored({ text, mimeType, base64: isBase64(postData ?? {}) }, entry, requestBodyOf);
}

export function responseBody(entry: HarEntry): Stored {
  const { content } = entry.response;
  const stored = { text: content.text ?? '', mimeType: content.mimeType, base64: isBase64(content) };
  return restored(stored, entry, responseBodyOf);
}

/** Where another tool stored bytes as if they were characters, the page shows the bytes. */
function restored(stored: Stored, entry: HarEntry, bodyOf: typeof requestBodyOf): Stored {
  const { text, mimeType, base64 } = stored;
  const isSuspect = !base64 && !isOurs(entry) && /[\x80-\xff\udc80-\udcff]/u.test(text);
  const bytes = isSuspect ? bodyOf(entry)?.bytes : undefined;
  if (!bytes?.length) return stored;
  // What is not UTF-8 may still be text, or an upload with fields around its files, and reads best as it is.
  const decoded = new TextDecoder().decode(bytes);
  const isBinary = text.includes('\0') && !/^multipart\//i.test(mimeType);
  if (decoded === text || (decoded.includes('\ufffd') && !isBinary)) return stored;
  return { ...stored, text: btoa(latin1Of(bytes)), base64: true };
}

/** In Chrome's shape, only a text message (opcode 1) is not base64. */
export function messageBody({ data, opcode }: { data?: unknown; opcode?: unknown }): Stored {
  const text = typeof data === 'string' ? data : '';
  return { text, mimeType: '', base64: typeof opcode === 'number' && opcode !== 1 };
}

/** What claims to be base64 and is not counts as text. */
export function bytesOf({ text, base64 }: Stored): Uint8Array<ArrayBuffer> {
  return (base64 && fromBase64(text)) || new TextEncoder().encode(text);
}

/** Undefined for what is not text. A body may have been cut within a character, hence `stream`. */
export function textOf(stored: Stored): string | undefined {
  if (!stored.base64) return stored.text;
  const bytes = bytesOf(stored);
  for (const charset of ['utf-8', /charset="?([\w-]+)/i.exec(stored.mimeType)?.[1]]) {
    try {
      const text = new TextDecoder(charset, { fatal: true }).decode(bytes, { stream: true });
      if (text !== '' && !text.includes('\0')) return text;
    } catch {
      // Not in this charset.
    }
  }
  return undefined;
}
