/** FastCGI name-value pairs (section 3.4). As in headers, each character of a name or value is one byte. */
import { HartapError } from '../../core/errors.js';
import { encodeRecord, encodeStream, MAX_CONTENT_BYTES, RecordType } from './records.js';

export type Pair = readonly [name: string, value: string];

/** A length takes one byte up to 127, else four with the top bit set. */
function lengthOf({ length }: string): string {
  if (length < 0x80) return String.fromCharCode(length);
  return String.fromCharCode(
    (length >>> 24) | 0x80,
    (length >>> 16) & 255,
    (length >>> 8) & 255,
    length & 255,
  );
}

function encodePair([name, value]: Pair): string {
  return lengthOf(name) + lengthOf(value) + name + value;
}

export function encodePairs(pairs: readonly Pair[]): Buffer {
  return Buffer.from(pairs.map(encodePair).join(''), 'latin1');
}

/**
 * A whole PARAMS stream, with its end. php-fpm decodes each record by itself, so records break between pairs;
 * only a pair that no record can hold is split.
 */
export function encodeParams(requestId: number, pairs: Iterable<Pair>): Buffer[] {
  const contents = [''];
  for (const pair of pairs) {
    const encoded = encodePair(pair);
    if (contents.at(-1)!.length + encoded.length > MAX_CONTENT_BYTES) contents.push(encoded);
    else contents[contents.length - 1] += encoded;
  }
  return [
    ...contents.flatMap((text) => encodeStream(RecordType.PARAMS, requestId, Buffer.from(text, 'latin1'))),
    ...encodeRecord(RecordType.PARAMS, requestId),
  ];
}

/** The pairs of a whole stream, in order and with repeats. Throws BAD_FASTCGI. */
export function decodePairs(bytes: Buffer): Pair[] {
  let at = 0;
  /** Claims that many bytes, and gives where they begin. */
  const take = (count: number): number => {
    if (count > bytes.length - at)
      throw new HartapError('BAD_FASTCGI', 'a FastCGI name-value pair is cut short');
    at += count;
    return at - count;
  };
  const readLength = (): number =>
    (bytes[at] ?? 0) < 0x80 ? bytes[take(1)]! : bytes.readUInt32BE(take(4)) & 0x7fff_ffff;
  const readText = (length: number): string => bytes.toString('latin1', take(length), at);

  const pairs: Pair[] = [];
  while (at < bytes.length) {
    const nameLength = readLength();
    const valueLength = readLength();
    pairs.push([readText(nameLength), readText(valueLength)]);
  }
  return pairs;
}
