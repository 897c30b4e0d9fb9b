/**
 * FastCGI 1.0 records, for both ends of a connection. Sections are those of the specification.
 *
 * A record is an 8-byte header, up to 65,535 bytes of content and up to 255 of padding. A stream is a series of
 * records of one type, closed by an empty one. Content is never copied on the way out, and on the way in only
 * if a record spans chunks.
 */
import type { Writable } from 'node:stream';
import { HartapError } from '../../core/errors.js';

export const RecordType = {
  BEGIN_REQUEST: 1,
  ABORT_REQUEST: 2,
  END_REQUEST: 3,
  PARAMS: 4,
  STDIN: 5,
  STDOUT: 6,
  STDERR: 7,
  DATA: 8,
  GET_VALUES: 9,
  GET_VALUES_RESULT: 10,
  UNKNOWN_TYPE: 11,
} as const;

export const ProtocolStatus = {
  REQUEST_COMPLETE: 0,
  CANT_MPX_CONN: 1,
  OVERLOADED: 2,
  UNKNOWN_ROLE: 3,
} as const;

/** In the order of their numbers, from 1. */
export const ROLES = ['responder', 'authorizer', 'filter'] as const;
export type FastCgiRole = (typeof ROLES)[number];

/** The request id of records that concern the connection (section 3.3). */
export const MANAGEMENT_ID = 0;
/** The most that we put in one record. php-fpm refuses a record whose content and padding exceed 65,535 bytes. */
export const MAX_CONTENT_BYTES = 65_528;

const VERSION = 1;
const HEADER_BYTES = 8;
const KEEP_CONN = 1;
const NOTHING = Buffer.alloc(0);
const PADDING = Buffer.alloc(7);

export interface FastCgiRecord {
  readonly type: number;
  readonly requestId: number;
  readonly content: Buffer;
}

/** Holds at most one unfinished record besides the chunk that it was last given. */
export class RecordParser {
  #chunks: Buffer[] = [];
  #heldBytes = 0;
  /** Nothing is looked at until this much is there, so a record that trickles in is joined only once. */
  #neededBytes = HEADER_BYTES;

  /** No part of a record is held. */
  get empty(): boolean {
    return this.#heldBytes === 0;
  }

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#heldBytes += chunk.length;
  }

  /** The next record, or undefined for "need more". Throws BAD_FASTCGI. */
  next(): FastCgiRecord | undefined {
    if (this.#heldBytes < this.#neededBytes) return undefined;
    const bytes = this.#chunks.length === 1 ? this.#chunks[0]! : Buffer.concat(this.#chunks);
    if (bytes[0] !== VERSION) {
      throw new HartapError(
        'BAD_FASTCGI',
        `the peer does not speak FastCGI 1.0: it sent version ${bytes[0]}`,
      );
    }
    const contentEnd = HEADER_BYTES + bytes.readUInt16BE(4);
    const end = contentEnd + bytes[6]!;
    if (bytes.length < end) {
      this.#chunks = [bytes];
      this.#neededBytes = end;
      return undefined;
    }
    this.#chunks = bytes.length > end ? [bytes.subarray(end)] : [];
    this.#heldBytes -= end;
    this.#neededBytes = HEADER_BYTES;
    const content = bytes.subarray(HEADER_BYTES, contentEnd);
    return { type: bytes[1]!, requestId: bytes.readUInt16BE(2), content };
  }
}

/** One record, padded to a multiple of 8 bytes, as pieces for a gathering write. */
export function encodeRecord(type: number, requestId: number, content: Buffer = NOTHING): Buffer[] {
  const paddingBytes = -content.length & 7;
  const header = Buffer.from([VERSION, type, 0, 0, 0, 0, paddingBytes, 0]);
  header.writeUInt16BE(requestId, 2);
  header.writeUInt16BE(content.length, 4);
  if (content.length === 0) return [header];
  return paddingBytes === 0 ? [header, content] : [header, content, PADDING.subarray(0, paddingBytes)];
}

/** A part of a stream, in as many records as it takes. No bytes give no record, since that would end the stream. */
export function encodeStream(type: number, requestId: number, bytes: Buffer): Buffer[] {
  const pieces: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += MAX_CONTENT_BYTES) {
    pieces.push(...encodeRecord(type, requestId, bytes.subarray(at, at + MAX_CONTENT_BYTES)));
  }
  return pieces;
}

/** Hands the pieces over as one write. False asks to wait for `drain`. */
export function writePieces(stream: Writable, pieces: readonly Buffer[]): boolean {
  stream.cork();
  for (const piece of pieces) stream.write(piece);
  stream.uncork();
  return !stream.writableNeedDrain;
}

/** Section 5.1. */
export function encodeBeginRequest(requestId: number, role: FastCgiRole, keepConn: boolean): Buffer[] {
  const body = Buffer.from([0, ROLES.indexOf(role) + 1, keepConn ? KEEP_CONN : 0, 0, 0, 0, 0, 0]);
  return encodeRecord(RecordType.BEGIN_REQUEST, requestId, body);
}

/** `role` is undefined if the specification has none of that number. */
export function decodeBeginRequest(content: Buffer): { role: FastCgiRole | undefined; keepConn: boolean } {
  checkFixedBody('BEGIN_REQUEST', content);
  return { role: ROLES[content.readUInt16BE(0) - 1], keepConn: (content[2]! & KEEP_CONN) !== 0 };
}

/** Section 5.5. A negative status wraps around, as in C. */
export function encodeEndRequest(requestId: number, appStatus: number, protocolStatus: number): Buffer[] {
  const body = Buffer.from([0, 0, 0, 0, protocolStatus, 0, 0, 0]);
  body.writeUInt32BE(appStatus >>> 0);
  return encodeRecord(RecordType.END_REQUEST, requestId, body);
}

export function decodeEndRequest(content: Buffer): { appStatus: number; protocolStatus: number } {
  checkFixedBody('END_REQUEST', content);
  return { appStatus: content.readUInt32BE(0), protocolStatus: content[4]! };
}

/** Section 4.2. */
export function encodeUnknownType(type: number): Buffer[] {
  return encodeRecord(RecordType.UNKNOWN_TYPE, MANAGEMENT_ID, Buffer.from([type, 0, 0, 0, 0, 0, 0, 0]));
}

function checkFixedBody(name: string, content: Buffer): void {
  if (content.length !== 8) {
    throw new HartapError('BAD_FASTCGI', `a FastCGI ${name} record has ${content.length} bytes instead of 8`);
  }
}
