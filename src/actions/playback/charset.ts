/**
 * Browsers store text decoded, so it is played as UTF-8, whatever it was. The header must then say so: it outranks
 * `<meta charset>`, `@charset`, an XML declaration, and the page that a script would take its charset from.
 */
import { isAscii, isUtf8 } from 'node:buffer';
import { isNamed } from '../../core/headers.js';
import { isBase64, isFromPolly, isOurs } from '../../har/recorded/body.js';
import type { Field } from '../../har/recorded/message.js';
import type { HarEntry } from '../../har/types.js';

const CHARSET = /charset=[^;]*/i;
const TEXT_TYPE = /^text\/|script|xml/i;

export function withTrueCharset(entry: HarEntry, bytes: Uint8Array, fields: Field[]): Field[] {
  const { content } = entry.response;
  // These two store text only where that is exact.
  if (isOurs(entry) || isFromPolly(entry) || isBase64(content) || !isUtf8(bytes)) return fields;
  return fields.map((field) => {
    const { name, value } = field;
    if (!isNamed(name, 'content-type') || /charset="?utf-8/i.test(value)) return field;
    // With a character for each byte, the text is ASCII or the recorded bytes themselves.
    const wasUtf16 = /charset="?utf-16/i.test(value) && isAscii(bytes) && !bytes.includes(0);
    if (bytes.length === (content.text ?? '').length && !wasUtf16) return field;
    if (CHARSET.test(value)) return { ...field, value: value.replace(CHARSET, 'charset=utf-8') };
    return TEXT_TYPE.test(value) ? { ...field, value: `${value}; charset=utf-8` } : field;
  });
}
