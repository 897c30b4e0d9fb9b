/** Random UUIDs (RFC 9562 section 5.4). Node's are put together from twenty strings, and cost four times as much to send. */
import { randomFillSync } from 'node:crypto';

const DIGITS = Buffer.from('0123456789abcdef');
/** Where the two digits of each byte stand. */
const PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];

const text = Buffer.alloc(36, '-');
const random = Buffer.alloc(256 * PLACES.length);
let used = random.length;

export function newRequestId(): string {
  if (used === random.length) {
    randomFillSync(random);
    used = 0;
  }
  random[used + 6] = 0x40 | (random[used + 6]! & 0x0f); // The version.
  random[used + 8] = 0x80 | (random[used + 8]! & 0x3f); // The variant.
  for (const place of PLACES) {
    const byte = random[used++]!;
    text[place] = DIGITS[byte >> 4]!;
    text[place + 1] = DIGITS[byte & 15]!;
  }
  return text.toString('latin1');
}
