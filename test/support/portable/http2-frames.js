// HTTP/2 frames (RFC 9113 section 4.1), for the clients that Node's is too well-behaved to be.

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const TYPE = { DATA: 0, HEADERS: 1, RST_STREAM: 3, SETTINGS: 4, PING: 6, GOAWAY: 7, WINDOW_UPDATE: 8 };
export const FLAG = { END_STREAM: 1, ACK: 1, END_HEADERS: 4 };
const HEAD_BYTES = 9;

export function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function http2Frame(type, flags, streamId, payload = Buffer.alloc(0)) {
  const length = uint32(payload.length).subarray(1);
  return Buffer.concat([length, Buffer.of(type, flags), uint32(streamId), payload]);
}

/** Literals that are not indexed (RFC 7541 section 6.2.2), so there is no table to keep. */
export function headerBlock(fields) {
  const literal = (text) => {
    const length = [Math.min(text.length, 127)];
    for (let rest = text.length - 127; rest >= 0; rest = rest < 128 ? -1 : rest >> 7)
      length.push(rest < 128 ? rest : (rest & 127) | 128);
    return Buffer.concat([Buffer.from(length), Buffer.from(text, 'latin1')]);
  };
  return Buffer.concat(Object.entries(fields).flatMap((field) => [Buffer.of(0), ...field.map(literal)]));
}

/** Gives the whole frames at the start of `bytes`, and the rest. */
export function splitFrames(bytes) {
  const frames = [];
  while (bytes.length >= HEAD_BYTES) {
    const end = HEAD_BYTES + bytes.readUIntBE(0, 3);
    if (end > bytes.length) break;
    const payload = bytes.subarray(HEAD_BYTES, end);
    frames.push({ type: bytes[3], flags: bytes[4], streamId: bytes.readUInt32BE(5), payload });
    bytes = bytes.subarray(end);
  }
  return { frames, rest: bytes };
}
