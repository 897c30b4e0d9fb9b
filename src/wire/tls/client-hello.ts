/** Reads a TLS ClientHello (RFC 8446 section 4.1.2), which may be spread over several records. */
import { HartapError } from '../../core/errors.js';

/** Lists are in the client's order, with GREASE values left in. */
export interface ClientHello {
  legacyVersion: number;
  /** From `supported_versions`; empty without that extension. */
  versions: number[];
  ciphers: number[];
  extensions: number[];
  groups: number[];
  pointFormats: number[];
  signatureAlgorithms: number[];
  sni: string | undefined;
  /** One character per byte. */
  alpn: string[];
}

export const HANDSHAKE_RECORD = 0x16;
const MAX_HELLO_BYTES = 64 * 1024;
const MAX_RECORD_BYTES = 16 * 1024;
const MAX_RECORDS = 1024;

const bad = (why: string): HartapError => new HartapError('BAD_CLIENT_HELLO', why);

class Cursor {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  get more(): boolean {
    return this.#at < this.#end;
  }

  /** Gives the position before the move. */
  skip(length: number): number {
    if (this.#at + length > this.#end) throw bad('a field runs past the end of the ClientHello');
    return (this.#at += length) - length;
  }

  number(width: 1 | 2): number {
    return this.#bytes.readUIntBE(this.skip(width), width);
  }

  /** A field that begins with its length. */
  vector(width: 1 | 2): Cursor {
    return new Cursor(this.#bytes, this.skip(this.number(width)), this.#at);
  }

  numbers(width: 1 | 2): number[] {
    const numbers: number[] = [];
    while (this.more) numbers.push(this.number(width));
    return numbers;
  }

  text(): string {
    return this.#bytes.toString('latin1', this.#at, this.#end);
  }
}

/** Undefined if more bytes are needed. */
export function parseClientHello(bytes: Buffer): ClientHello | undefined {
  const fragments: Buffer[] = [];
  let gathered = 0;
  let needed = Infinity;
  for (let at = 0; gathered < needed;) {
    if (at < bytes.length && bytes[at] !== HANDSHAKE_RECORD) throw bad('the client does not speak TLS');
    if (at + 5 > bytes.length) return undefined;
    const length = bytes.readUInt16BE(at + 3);
    if (bytes[at + 1] !== 3 || length === 0 || length > MAX_RECORD_BYTES)
      throw bad('a TLS record is malformed');
    if (at + 5 + length > bytes.length) return undefined;
    if (fragments.push(bytes.subarray(at + 5, (at += 5 + length))) > MAX_RECORDS)
      throw bad(`the ClientHello is spread over more than ${MAX_RECORDS} records`);
    gathered += length;
    if (needed === Infinity && gathered >= 4) needed = messageLength(Buffer.concat(fragments, 4));
  }
  return readHello(new Cursor(fragments.length === 1 ? fragments[0]! : Buffer.concat(fragments), 4, needed));
}

function messageLength(start: Buffer): number {
  if (start[0] !== 1) throw bad('the handshake does not begin with a ClientHello');
  const length = 4 + start.readUIntBE(1, 3);
  if (length > MAX_HELLO_BYTES) throw bad('the ClientHello is larger than 64 KiB');
  return length;
}

function readHello(message: Cursor): ClientHello {
  const legacyVersion = message.number(2);
  message.skip(32); // random
  message.vector(1); // session id
  const hello: ClientHello = {
    legacyVersion,
    versions: [],
    ciphers: message.vector(2).numbers(2),
    extensions: [],
    groups: [],
    pointFormats: [],
    signatureAlgorithms: [],
    sni: undefined,
    alpn: [],
  };
  message.vector(1); // compression methods
  if (message.more) for (const list = message.vector(2); list.more;) readExtension(hello, list);
  return hello;
}

function readExtension(hello: ClientHello, list: Cursor): void {
  const type = list.number(2);
  const data = list.vector(2);
  hello.extensions.push(type);
  if (type === 0) {
    const names = data.vector(2);
    if (names.number(1) === 0) hello.sni = names.vector(2).text();
  } else if (type === 10) hello.groups = data.vector(2).numbers(2);
  else if (type === 11) hello.pointFormats = data.vector(1).numbers(1);
  else if (type === 13) hello.signatureAlgorithms = data.vector(2).numbers(2);
  else if (type === 16)
    for (const names = data.vector(2); names.more;) hello.alpn.push(names.vector(1).text());
  else if (type === 43) hello.versions = data.vector(1).numbers(2);
}
