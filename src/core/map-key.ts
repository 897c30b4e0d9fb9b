import { hash } from 'node:crypto';

/** V8 hashes a longer string by its length alone, so a map of many such strings is searched one by one. */
const MAX_HASHED_CHARS = 16_383;

export type MapKey = string | bigint;

/** What stands for a text of any length as the key of a map. */
export function mapKey(text: string): MapKey {
  return text.length <= MAX_HASHED_CHARS ? text : BigInt(`0x${hash('sha256', Buffer.from(text, 'utf16le'))}`);
}
