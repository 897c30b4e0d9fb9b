/**
 * Protocol Buffers without their schema, alone or in gRPC's frames. The wire format has no names, but it tells where
 * each string ends, and its lengths must follow a replacement. Bytes are given one to a character.
 */
const MAX_DEPTH = 16;
const FRAME_HEAD = 5;
/** By wire type. Type 0 is a varint, and type 2 has its length before it. */
const FIXED_BYTES: Readonly<Record<number, number>> = { 1: 8, 5: 4 };

type Change = (bytes: string) => string;

/** A field of type 2. */
interface Stretch {
  readonly lengthAt: number;
  readonly start: number;
  readonly end: number;
}

/** Passes each string through `change`, or all the bytes if they are no such message. */
export function mapProtobuf(bytes: string, change: Change): string {
  return mapFrames(bytes, change) ?? mapMessage(bytes, change, 0);
}

function mapFrames(bytes: string, change: Change): string | undefined {
  const frames: { readonly flags: string; readonly payload: string }[] = [];
  let at = 0;
  while (at + FRAME_HEAD <= bytes.length && (bytes.charCodeAt(at) & 0x7e) === 0) {
    const length = Buffer.from(bytes.slice(at + 1, at + FRAME_HEAD), 'latin1').readUInt32BE();
    frames.push({ flags: bytes[at]!, payload: bytes.slice(at + FRAME_HEAD, (at += FRAME_HEAD + length)) });
  }
  if (at !== bytes.length) return undefined;
  const framed = frames.map(({ flags, payload }) => {
    const changed = mapMessage(payload, change, 0);
    return (
      flags + Buffer.from(changed.length.toString(16).padStart(8, '0'), 'hex').toString('latin1') + changed
    );
  });
  return framed.join('');
}

function mapMessage(bytes: string, change: Change, depth: number): string {
  const isText = depth > 0 && /^[ -~]/.test(bytes) && !/[^\t\n\r -~\x80-\xff]/.test(bytes);
  const stretches = isText || depth === MAX_DEPTH ? undefined : stretchesOf(bytes);
  if (!stretches) return change(bytes);
  let [result, done] = ['', 0];
  for (const { lengthAt, start, end } of stretches) {
    const inner = bytes.slice(start, end);
    const changed = mapMessage(inner, change, depth + 1);
    if (changed === inner) continue;
    result += bytes.slice(done, lengthAt) + varintOf(changed.length) + changed;
    done = end;
  }
  return result + bytes.slice(done);
}

/** Undefined unless the fields fill the bytes exactly. Text can do so by chance, and then has few strings in it. */
function stretchesOf(bytes: string): Stretch[] | undefined {
  const stretches: Stretch[] = [];
  let at = 0;
  const varint = (): number => {
    for (let number = 0, shift = 0; shift < 70 && at < bytes.length; shift += 7) {
      const byte = bytes.charCodeAt(at++);
      number += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return number;
    }
    return NaN;
  };
  while (at < bytes.length) {
    const tag = varint();
    const lengthAt = at;
    const length = tag % 8 === 0 ? 0 * varint() : tag % 8 === 2 ? varint() : FIXED_BYTES[tag % 8];
    if (!(tag >= 8) || length === undefined || !(at + length <= bytes.length)) return undefined;
    if (tag % 8 === 2 && length > 0) stretches.push({ lengthAt, start: at, end: at + length });
    at += length;
  }
  return stretches.length > 0 ? stretches : undefined;
}

function varintOf(number: number): string {
  return number < 0x80
    ? String.fromCharCode(number)
    : String.fromCharCode(0x80 | (number % 0x80)) + varintOf(number >>> 7);
}
