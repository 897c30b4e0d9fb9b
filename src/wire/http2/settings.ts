/** SETTINGS (RFC 9113 section 6.5, and RFC 8441 section 3). */
import {
  Code,
  ConnectionError,
  DEFAULT_WINDOW_BYTES,
  MAX_PAYLOAD_BYTES,
  MAX_WINDOW_BYTES,
  protocolError,
  type Role,
} from './protocol.js';

const HEADER_TABLE_SIZE = 1;
const ENABLE_PUSH = 2;
const MAX_CONCURRENT_STREAMS = 3;
const INITIAL_WINDOW_SIZE = 4;
const MAX_FRAME_SIZE = 5;
const MAX_HEADER_LIST_SIZE = 6;
const ENABLE_CONNECT_PROTOCOL = 8;
export const SETTING_BYTES = 6;

export interface OwnSettings {
  readonly role: Role;
  /** How many streams the peer may have open. */
  readonly maxStreams: number;
  /** What the peer may send on a new stream before we have passed any of it on. */
  readonly windowBytes: number;
  /** The size that a stream's window can reach whatever its neighbours hold. By default, the one that it begins with. */
  readonly assuredWindowBytes?: number;
  /** A larger field block, as section 6.5.2 counts or on the wire, ends the connection. */
  readonly maxHeadBytes: number;
}

export interface PeerSettings {
  readonly maxStreams: number;
  readonly windowBytes: number;
  readonly takesTunnels: boolean;
}

export const DEFAULT_SETTINGS: PeerSettings = {
  maxStreams: Infinity,
  windowBytes: DEFAULT_WINDOW_BYTES,
  takesTunnels: false,
};

export function encodeSettings({ role, maxStreams, windowBytes, maxHeadBytes }: OwnSettings): Buffer {
  const entries: (readonly [id: number, value: number])[] = [
    role === 'server' ? [ENABLE_CONNECT_PROTOCOL, 1] : [ENABLE_PUSH, 0],
    [MAX_CONCURRENT_STREAMS, maxStreams],
    [INITIAL_WINDOW_SIZE, windowBytes],
    [MAX_HEADER_LIST_SIZE, maxHeadBytes],
  ];
  const payload = Buffer.allocUnsafe(entries.length * SETTING_BYTES);
  entries.forEach(([id, value], i) => {
    payload.writeUInt16BE(id, i * SETTING_BYTES);
    payload.writeUInt32BE(Math.min(value, 2 ** 31 - 1), i * SETTING_BYTES + 2);
  });
  return payload;
}

/** The peer's settings after this frame, and each size that it gave for its HPACK table. `role` is ours. */
export function readSettings(
  payload: Buffer,
  before: PeerSettings,
  role: Role,
): { settings: PeerSettings; tableSizes: number[] } {
  const settings = { ...before };
  const tableSizes: number[] = [];
  for (let at = 0; at < payload.length; at += SETTING_BYTES) {
    const value = payload.readUInt32BE(at + 2);
    switch (payload.readUInt16BE(at)) {
      case HEADER_TABLE_SIZE:
        tableSizes.push(value);
        break;
      case ENABLE_PUSH:
        if (value > (role === 'server' ? 1 : 0)) throw protocolError('ENABLE_PUSH has a bad value');
        break;
      case MAX_CONCURRENT_STREAMS:
        settings.maxStreams = value;
        break;
      case INITIAL_WINDOW_SIZE:
        if (value > MAX_WINDOW_BYTES)
          throw new ConnectionError(Code.FLOW_CONTROL_ERROR, 'INITIAL_WINDOW_SIZE is too large');
        settings.windowBytes = value;
        break;
      case MAX_FRAME_SIZE:
        if (value < MAX_PAYLOAD_BYTES || value >= 2 ** 24)
          throw protocolError('MAX_FRAME_SIZE has a bad value');
        break;
      case ENABLE_CONNECT_PROTOCOL:
        if (value > 1 || (value === 0 && settings.takesTunnels))
          throw protocolError('ENABLE_CONNECT_PROTOCOL has a bad value');
        settings.takesTunnels = value === 1;
    }
  }
  return { settings, tableSizes };
}
