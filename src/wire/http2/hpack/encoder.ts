/**
 * Writes field blocks (RFC 7541 section 6). What enters the table is written once, in Huffman code. What differs
 * in each message is written as it is, which is cheaper, and leaves the table to the fields that repeat.
 */
import { trimBlanks, type RawHeaders } from '../../../core/headers.js';
import { writeText } from '../../../core/output/output.js';
import { encodeHuffman, huffmanLength } from './huffman.js';
import {
  DEFAULT_TABLE_BYTES,
  DynamicTable,
  FIELD_OVERHEAD_BYTES,
  STATIC_TABLE,
  type Field,
} from './tables.js';

// The first bits of each representation.
const INDEXED = 0x80;
const INDEXING = 0x40;
const RESIZE = 0x20;
const NEVER_INDEXED = 0x10;
const NOT_INDEXED = 0;

/** Whoever can add to a table and see sizes can test guesses at what it holds (section 7.1). */
const SECRET = /cookie|authoriz|authentic|token|secret|key|session|passw|signature|[cx]srf/;
const ONE_OFF = /^(?::path|location|content-range|traceparent|x-request-id)$/;
const MAX_NAMES = 128;
const MAX_KEPT_NAME_BYTES = 64;

/** What follows from a field's name. */
interface Name {
  readonly lowerCase: string;
  /** Of the first entry with this name, or 0. */
  readonly staticIndex: number;
  readonly literal: typeof INDEXING | typeof NEVER_INDEXED | typeof NOT_INDEXED;
  /** Most names have the same value as last time. */
  latest: Entry | undefined;
}

interface Entry extends Field {
  readonly serial: number;
}

const STATIC_NAMES = new Map(STATIC_TABLE.map(({ name }, i) => [name, i + 1] as const).reverse());

export class HpackEncoder {
  readonly #table = new DynamicTable<Entry>();
  /** By their spelling. */
  readonly #names = new Map<string, Name>();
  /** The smallest size that the table has had since the last block, if it was resized (section 4.2). */
  #smallestBytes = Infinity;

  /** The most that `encode` can write for these fields. */
  static roomFor(fields: readonly string[]): number {
    let bytes = 8;
    for (let i = 0; i < fields.length; i++) bytes += fields[i]!.length + 8;
    return bytes;
  }

  /** For the peer's HEADER_TABLE_SIZE. */
  limitTable(bytes: number): void {
    bytes = Math.min(bytes, DEFAULT_TABLE_BYTES);
    if (bytes === this.#table.maxBytes) return;
    this.#table.resize(bytes);
    this.#smallestBytes = Math.min(this.#smallestBytes, bytes);
  }

  /** Gives the offset after the block, and leaves the names in `fields` in lower case. */
  encode(fields: RawHeaders, neverIndexed: readonly string[] | undefined, into: Buffer, at: number): number {
    if (this.#smallestBytes !== Infinity) {
      const { maxBytes } = this.#table;
      if (this.#smallestBytes < maxBytes) at = writeInteger(into, at, RESIZE, 0x1f, this.#smallestBytes);
      at = writeInteger(into, at, RESIZE, 0x1f, maxBytes);
      this.#smallestBytes = Infinity;
    }
    const secrets = neverIndexed && new Set(neverIndexed);
    for (let i = 0; i < fields.length; i += 2) {
      const name = this.#names.get(fields[i]!) ?? this.#learn(fields[i]!);
      const value = trimBlanks(fields[i + 1]!);
      const literal = secrets?.has(name.lowerCase) ? NEVER_INDEXED : name.literal;
      fields[i] = name.lowerCase;
      at =
        literal === INDEXING
          ? this.#indexed(name, value, into, at)
          : writeLiteral(literal, name, value, into, at);
    }
    return at;
  }

  #learn(spelling: string): Name {
    const own = copyOf(spelling);
    const lowerCase = own.toLowerCase();
    const name: Name = {
      lowerCase,
      staticIndex: STATIC_NAMES.get(lowerCase) ?? 0,
      literal: SECRET.test(lowerCase) ? NEVER_INDEXED : ONE_OFF.test(lowerCase) ? NOT_INDEXED : INDEXING,
      latest: undefined,
    };
    if (this.#names.size >= MAX_NAMES) this.#names.clear();
    if (own.length <= MAX_KEPT_NAME_BYTES) this.#names.set(own, name);
    return name;
  }

  #indexed(name: Name, value: string, into: Buffer, at: number): number {
    const table = this.#table;
    const index = this.#find(name, value);
    if (index !== 0) return writeInteger(into, at, INDEXED, 0x7f, index);
    const { lowerCase, staticIndex, latest } = name;
    // It would push out most of the others.
    if (lowerCase.length + value.length + FIELD_OVERHEAD_BYTES > table.maxBytes / 2)
      return writeLiteral(NOT_INDEXED, name, value, into, at);

    const nameIndex = staticIndex || (latest ? table.indexOf(latest.serial) : 0);
    at = writeInteger(into, at, INDEXING, 0x3f, nameIndex);
    if (nameIndex === 0) at = writeShortest(lowerCase, into, at);
    table.add((name.latest = { name: lowerCase, value: copyOf(value), serial: table.added }));
    return writeShortest(value, into, at);
  }

  /** The index of an entry with this name and value, or 0. */
  #find(name: Name, value: string): number {
    const { lowerCase, staticIndex, latest } = name;
    const index = latest?.value === value ? this.#table.indexOf(latest.serial) : 0;
    if (index !== 0) return index;
    for (let i = staticIndex; i !== 0 && STATIC_TABLE[i - 1]?.name === lowerCase; i++)
      if (STATIC_TABLE[i - 1]!.value === value) return i;
    const entry = this.#table.entries.findLast((each) => each.value === value && each.name === lowerCase);
    return entry ? this.#table.indexOf((name.latest = entry).serial) : 0;
  }
}

/** A part of a string keeps the whole alive, and that may be a head of 128 KiB. */
function copyOf(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}

function writeLiteral(kind: number, name: Name, value: string, into: Buffer, at: number): number {
  at = writeInteger(into, at, kind, 0x0f, name.staticIndex);
  if (name.staticIndex === 0) at = writePlain(name.lowerCase, into, at);
  return writePlain(value, into, at);
}

/** Section 5.1. */
function writeInteger(into: Buffer, at: number, kind: number, mask: number, value: number): number {
  into[at++] = kind | Math.min(value, mask);
  if (value < mask) return at;
  for (value -= mask; value >= 0x80; value >>= 7) into[at++] = value | 0x80;
  into[at++] = value;
  return at;
}

function writePlain(text: string, into: Buffer, at: number): number {
  return writeText(text, into, writeInteger(into, at, 0, 0x7f, text.length));
}

function writeShortest(text: string, into: Buffer, at: number): number {
  const length = huffmanLength(text);
  if (length >= text.length) return writePlain(text, into, at);
  return encodeHuffman(text, into, writeInteger(into, at, 0x80, 0x7f, length));
}
