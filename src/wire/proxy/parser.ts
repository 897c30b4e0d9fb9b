/** Reads a PROXY protocol header, version 1 or 2. A header is at most 107 bytes in v1, and 16 + 65535 in v2. */
import { HartapError } from '../../core/errors.js';
import type { Endpoint } from '../../core/exchange.js';
import { canonicalIp, ipFromBytes, ipVersion } from '../../core/matching/addresses.js';
import { CRC32C, readTlvs, splitTlvs, type TlvFacts } from './tlvs.js';

/** The addresses are absent for LOCAL, UNKNOWN and Unix sockets: the connection's own apply then. */
export interface ProxyHeader extends TlvFacts {
  readonly source?: Endpoint | undefined;
  readonly destination?: Endpoint | undefined;
}

interface Parsed {
  /** Undefined if the bytes are something else than a header. */
  readonly value: ProxyHeader | undefined;
  readonly length: number;
}

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_BYTES = 107;
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
/** By address family: unspecified, IPv4, IPv6, Unix. */
const V2_ADDRESS_BYTES = [0, 12, 36, 216];

const bad = (why: string): HartapError => new HartapError('BAD_PROXY_HEADER', why);

/** Undefined if more bytes are needed. */
export function parseProxyHeader(bytes: Buffer): Parsed | undefined {
  const mayBe = (signature: Buffer): boolean => signature.every((byte, i) => (bytes[i] ?? byte) === byte);
  if (mayBe(V2_SIGNATURE)) return parseV2(bytes);
  if (mayBe(V1_SIGNATURE)) return parseV1(bytes);
  return { value: undefined, length: 0 };
}

function parseV1(bytes: Buffer): Parsed | undefined {
  const length = bytes.subarray(0, V1_MAX_BYTES).indexOf('\n') + 1;
  if (length === 0 && bytes.length < V1_MAX_BYTES) return undefined;
  if (length === 0) throw bad(`the PROXY line is longer than ${V1_MAX_BYTES} bytes`);
  if (bytes[length - 2] !== 0x0d) throw bad('the PROXY line does not end with CRLF');

  const [, protocol, ...fields] = bytes.toString('latin1', 0, length - 2).split(' ');
  if (protocol === 'UNKNOWN') return { value: {}, length };
  if (protocol !== 'TCP4' && protocol !== 'TCP6') throw bad('the PROXY line names an unknown protocol');
  if (fields.length !== 4) throw bad('the PROXY line must have two addresses and two ports');
  const endpoint = (ip: string, port: string): Endpoint => {
    if (`TCP${ipVersion(ip)}` !== protocol || ip.includes('%'))
      throw bad(`the PROXY line has a bad ${protocol} address`);
    if (!/^(0|[1-9]\d{0,4})$/.test(port) || Number(port) > 0xffff) throw bad('the PROXY line has a bad port');
    return { ip: canonicalIp(ip), port: Number(port) };
  };
  const source = endpoint(fields[0]!, fields[2]!);
  return { value: { source, destination: endpoint(fields[1]!, fields[3]!) }, length };
}

function parseV2(bytes: Buffer): Parsed | undefined {
  if (bytes.length < 16) return undefined;
  const command = bytes[12]!;
  if (command !== 0x20 && command !== 0x21) throw bad('the PROXY header has an unknown version or command');
  const length = 16 + bytes.readUInt16BE(14);
  if (bytes.length < length) return undefined;
  if (command === 0x20) return { value: {}, length };

  const family = bytes[13]! >> 4;
  const addressBytes = V2_ADDRESS_BYTES[family];
  if (addressBytes === undefined || (bytes[13]! & 0x0f) > 2)
    throw bad('the PROXY header has an unknown protocol');
  if (16 + addressBytes > length) throw bad('the PROXY header is too short for its addresses');
  const facts = family === 0 ? unspecifiedFacts(bytes, length) : factsOf(bytes, 16 + addressBytes, length);
  if (family !== 1 && family !== 2) return { value: facts, length };

  const ipBytes = (addressBytes - 4) / 2;
  const endpoint = (index: number): Endpoint => ({
    ip: ipFromBytes(bytes.subarray(16 + index * ipBytes, 16 + (index + 1) * ipBytes)),
    port: bytes.readUInt16BE(16 + 2 * ipBytes + 2 * index),
  });
  return { value: { ...facts, source: endpoint(0), destination: endpoint(1) }, length };
}

/** With no family, what follows is TLVs, or an address block of some kind that is to be skipped. */
function unspecifiedFacts(bytes: Buffer, length: number): TlvFacts {
  try {
    splitTlvs(bytes.subarray(16, length));
  } catch {
    return {};
  }
  return factsOf(bytes, 16, length);
}

function factsOf(bytes: Buffer, start: number, length: number): TlvFacts {
  const tlvs = splitTlvs(bytes.subarray(start, length));
  const checksum = tlvs.get(CRC32C);
  if (checksum) {
    const at = checksum.byteOffset - bytes.byteOffset;
    const zeroed = Buffer.from(bytes.subarray(0, length)).fill(0, at, at + checksum.length);
    if (checksum.length !== 4 || checksum.readUInt32BE() !== crc32c(zeroed))
      throw bad('the checksum of the PROXY header is wrong');
  }
  return readTlvs(tlvs);
}

/** RFC 4960 appendix B, bit by bit: headers are short. */
function crc32c(bytes: Buffer): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}
