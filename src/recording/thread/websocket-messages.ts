/** The messages of a WebSocket in Chrome's shape, from the bytes of its two directions. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf } from '../../core/errors.js';
import { toText, type Body } from '../../har/from-wire/bodies.js';
import type { HarWebSocketMessage } from '../../har/types.js';
import { inflatePiece } from '../../wire/content-coding.js';
import { BINARY, TEXT, WebSocketReader, type WebSocketMessage } from '../../wire/websocket.js';

/** Of one direction. */
const MAX_MESSAGES = 32_768;
const FRAMES_PER_TURN = 128;
/** RFC 7692 section 7.2: a message lacks this ending, and may refer this far back into earlier ones. */
const DEFLATE_ENDING = Buffer.from([0x00, 0x00, 0xff, 0xff]);
const WINDOW_BYTES = 32 * 1024;

interface Direction {
  readonly type: HarWebSocketMessage['type'];
  readonly bytes: Buffer;
  /** As in `Arrivals`. */
  readonly arrivals: readonly number[];
}

interface Messages {
  readonly messages: HarWebSocketMessage[];
  /** Some are missing, or the last is. */
  readonly cut: boolean;
}

/** Text and binary messages with at most `maxBytes` of data in all. `startedAt` is the time of day, in ms. */
export async function readMessages(
  direction: Direction,
  startedAt: number,
  maxBytes: number,
): Promise<Messages> {
  const messages: HarWebSocketMessage[] = [];
  let window = Buffer.alloc(0);
  let leftBytes = maxBytes;
  let frames = 0;
  try {
    for (const [{ opcode, compressed, payload }, atUs, whole] of timed(direction)) {
      if (++frames % FRAMES_PER_TURN === 0) await nextTurn();
      if (opcode !== TEXT && opcode !== BINARY) continue;
      if (messages.length === MAX_MESSAGES) return { messages, cut: true };
      const data = compressed
        ? await inflateMessage(payload, whole, window, leftBytes)
        : { bytes: payload.subarray(0, leftBytes), cut: payload.length > leftBytes };
      if (compressed) window = Buffer.concat([window, data.bytes]).subarray(-WINDOW_BYTES);
      leftBytes -= data.bytes.length;
      const cut = data.cut || !whole;
      messages.push(
        toMessage(direction.type, secondsAt(startedAt, atUs), opcode, { bytes: data.bytes, cut }),
      );
      if (cut) return { messages, cut };
    }
    return { messages, cut: false };
  } catch (error) {
    if (codeOf(error) !== 'BAD_WEBSOCKET') throw error;
    return { messages, cut: true };
  }
}

/** `window` is the end of what the earlier messages inflated to. */
export function inflateMessage(
  payload: Buffer,
  isWhole: boolean,
  window: Buffer,
  maxBytes: number,
): Promise<Body> {
  return inflatePiece(isWhole ? Buffer.concat([payload, DEFLATE_ENDING]) : payload, window, maxBytes);
}

export function toMessage(
  type: Direction['type'],
  time: number,
  opcode: number,
  { bytes, cut }: Body,
): HarWebSocketMessage {
  const text = opcode === TEXT ? toText(bytes, cut) : undefined;
  const message = {
    type,
    time,
    opcode: text === undefined ? BINARY : TEXT,
    data: text ?? bytes.toString('base64'),
  };
  return cut ? { ...message, _truncated: true } : message;
}

/** Since 1970, as Chrome gives the time of a message. */
export function secondsAt(startedAt: number, atUs: number): number {
  return Math.round(startedAt * 1000 + atUs) / 1e6;
}

/** Each message with the time at which its last byte came. */
function* timed({
  bytes,
  arrivals,
}: Direction): Generator<[WebSocketMessage, atUs: number, whole: boolean], void> {
  const reader = new WebSocketReader();
  for (let i = 0; i < arrivals.length; i += 2) {
    for (const message of reader.write(bytes.subarray(arrivals[i - 2] ?? 0, arrivals[i]))) {
      yield [message, arrivals[i + 1]!, true];
    }
  }
  const { unfinished } = reader;
  if (unfinished) yield [unfinished, arrivals.at(-1)!, false];
}
