/** The spellings of a value that undoing a text's escapes does not bring back, and how they are compared. */
import { unescape } from 'node:querystring';
import { unescaped } from '../escapes.js';

/** Shorter values turn up by chance. It is also the width of the rolling hash: six times five bits. */
export const WINDOW = 6;
export const SPELLINGS = 6;
export const FIRST_BASE64 = 3;
const MAX_BASE64 = 4096;

export function spellingsOf(value: string): (string | undefined)[] {
  return Array.from({ length: SPELLINGS }, (_, kind) => spellingOf(value, kind));
}

/** Undefined where the value has no such spelling, or an earlier one is the same. */
export function spellingOf(value: string, kind: number): string | undefined {
  if (kind === 0) return value;
  if (kind >= FIRST_BASE64)
    return value.length <= MAX_BASE64 ? inBase64(value, kind - FIRST_BASE64) : undefined;
  const plain = unescaped(value);
  if (kind === 1) return plain === value ? undefined : plain;
  // A body that is not UTF-8 is looked at with a character for each byte.
  return /[^\0-\x7f]/.test(plain) ? Buffer.from(plain).toString('latin1') : undefined;
}

/** The characters that depend on the value alone, when it comes `lead` bytes after the start of a group. */
function inBase64(value: string, lead: number): string {
  const bytes = Buffer.from('  '.slice(0, lead) + (value.includes('%') ? unescape(value) : value));
  return bytes.toString('base64').slice(Math.ceil((lead * 4) / 3), Math.floor((bytes.length * 4) / 3));
}

/** A plus may stand for a space, and base64 has two alphabets. */
function fold(code: number): number {
  return code === 0x2b || code === 0x20 ? 0x2d : code === 0x2f ? 0x5f : code;
}

export const FOLDED = Uint8Array.from({ length: 256 }, (_, code) => fold(code) & 31);

/** The hash of the last `WINDOW` characters. */
export function roll(hash: number, code: number): number {
  return ((hash << 5) ^ FOLDED[code & 255]!) & 0x3fffffff;
}

/** How many characters of the spelling stand in the text from `start` on. */
export function sharedLength(spelling: string, text: string, start: number): number {
  const most = Math.min(spelling.length, text.length - start);
  let length = 0;
  while (length < most && fold(spelling.charCodeAt(length)) === fold(text.charCodeAt(start + length)))
    length++;
  return length;
}
