/** What a peer may send, right or wrong. The numbers are taken from RFC 9113, and not from the engine. */
import { FLAG, headerBlock, http2Frame, TYPE, uint32 } from '../../support/portable/http2-frames.js';

export const CODES = `NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED
  FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM`.split(/\s+/);
export const CANCEL = 8;
export const SETTING = { TABLE: 1, PUSH: 2, STREAMS: 3, WINDOW: 4, FRAME: 5, TUNNELS: 8 };
export const MAX_WINDOW = 2 ** 31 - 1;
export const [PRIORITY, PUSH_PROMISE, CONTINUATION, UNKNOWN] = [2, 5, 9, 0xee];
export const [PADDED, PRIORITIZED] = [8, 0x20];

export const GET = [':method', 'GET', ':scheme', 'https', ':path', '/', ':authority', 'a.test'];
export const POST = GET.with(1, 'POST');
export const OK = [':status', '200'];

export const pairsOf = (fields) => fields.flatMap((name, i) => (i % 2 ? [] : [[name, fields[i + 1]]]));
export const blockOf = (fields) =>
  Buffer.concat(pairsOf(fields).map(([name, value]) => headerBlock({ [name]: value })));

export const frame = (type, flags, id, ...parts) =>
  http2Frame(type, flags, id, Buffer.concat(parts.map((part) => Buffer.from(part))));
export const zeros = (length) => Buffer.alloc(length);
export const headers = (id, fields, ends = false) =>
  frame(TYPE.HEADERS, FLAG.END_HEADERS | Number(ends), id, blockOf(fields));
export const data = (id, length, ends = false) => frame(TYPE.DATA, Number(ends), id, zeros(length));
export const padded = (id, length, padding, ends = false) =>
  frame(TYPE.DATA, PADDED | Number(ends), id, [padding], zeros(length + padding));
export const reset = (id, code = CANCEL) => frame(TYPE.RST_STREAM, 0, id, uint32(code));
export const windowUpdate = (id, increment) => frame(TYPE.WINDOW_UPDATE, 0, id, uint32(increment));
export const priority = (id, parent = 0) => frame(PRIORITY, 0, id, uint32(parent), [15]);
export const ping = (payload = zeros(8), flags = 0) => frame(TYPE.PING, flags, 0, payload);
export const goAway = (lastId, code = 0) => frame(TYPE.GOAWAY, 0, 0, uint32(lastId), uint32(code));
export const ack = () => frame(TYPE.SETTINGS, FLAG.ACK, 0);
export const settings = (values = {}) =>
  frame(TYPE.SETTINGS, 0, 0, ...Object.entries(values).flatMap(([id, value]) => [[0, id], uint32(value)]));

/** So many bytes of data, in frames as large as they may be. */
export const body = (id, bytes) =>
  Array.from({ length: Math.ceil(bytes / 16_384) }, (_, i) => data(id, Math.min(16_384, bytes - i * 16_384)));

export const ofType = (frames, type, id) =>
  frames.filter((each) => each.type === type && (id === undefined || each.streamId === id));

/** `fine`, or each error in these frames with its scope: `stream 1 CANCEL`, `connection PROTOCOL_ERROR`. */
export function verdictOf(frames) {
  const errors = frames.flatMap(({ type, streamId, payload }) => {
    if (type === TYPE.RST_STREAM) return `stream ${streamId} ${CODES[payload.readUInt32BE(0)]}`;
    const code = type === TYPE.GOAWAY ? payload.readUInt32BE(4) : 0;
    return code === 0 ? [] : `connection ${CODES[code]}`;
  });
  return errors.join(', ') || 'fine';
}
