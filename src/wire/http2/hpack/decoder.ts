/** Reads field blocks (RFC 7541 section 6). A field is judged once, when it is spelt out, and the table keeps the verdict. */
import { hasOuterSpace, type RawHeaders } from '../../../core/headers.js';
import { Code, ConnectionError, headTooLarge } from '../protocol.js';
import { decodeHuffman } from './huffman.js';
import {
  DEFAULT_TABLE_BYTES,
  DynamicTable,
  sizeOf,
  STATIC_TABLE,
  type Field,
  FIELD_OVERHEAD_BYTES,
} from './tables.js';

/** What RFC 9113 section 8.2.1 forbids in a field, from harmless to worst. */
export const Flaw = { NONE: 0, OUTER_SPACE: 1, BAD_CHARACTER: 2 } as const;

export interface FieldBlock {
  readonly fields: RawHeaders;
  /** Of all names and values. */
  readonly textBytes: number;
  /** The worst of any field. */
  readonly flaw: number;
  /** The names of the fields that no hop may put into a table (section 7.1.3). */
  readonly neverIndexed: string[] | undefined;
}

interface Entry extends Field {
  readonly flaw: number;
}

const STATIC_ENTRIES = STATIC_TABLE.map(({ name, value }): Entry => ({ name, value, flaw: Flaw.NONE }));
const NAME = /^:?[!#$%&'*+.^_`|~a-z\d-]+$/;
const NOT_IN_A_VALUE = /[^\t -~\x80-\xff]/;

const corrupt = (why: string): ConnectionError => new ConnectionError(Code.COMPRESSION_ERROR, why);

export class HpackDecoder {
  readonly #table = new DynamicTable<Entry>();
  readonly #maxHeadBytes: number;
  #at = 0;

  constructor(maxHeadBytes: number) {
    this.#maxHeadBytes = maxHeadBytes;
  }

  /** After it has thrown, the table no longer matches the peer's. */
  decode(block: Buffer): FieldBlock {
    const fields: RawHeaders = [];
    let neverIndexed: string[] | undefined;
    let flaw: number = Flaw.NONE;
    let bytes = 0;
    for (this.#at = 0; this.#at < block.length;) {
      const first = block[this.#at]!;
      let entry: Entry;
      if (first & 0x80) entry = this.#entry(this.#integer(block, 0x7f));
      else if (first & 0x40) this.#table.add((entry = this.#literal(block, 0x3f)));
      else if (first & 0x20) {
        if (fields.length > 0) throw corrupt('the size of the table changes in the middle of a block');
        this.#resize(this.#integer(block, 0x1f));
        continue;
      } else {
        entry = this.#literal(block, 0x0f);
        if (first & 0x10) (neverIndexed ??= []).push(entry.name);
      }
      if ((bytes += sizeOf(entry)) > this.#maxHeadBytes) throw headTooLarge();
      if (entry.flaw > flaw) flaw = entry.flaw;
      fields.push(entry.name, entry.value);
    }
    return { fields, textBytes: bytes - (fields.length / 2) * FIELD_OVERHEAD_BYTES, flaw, neverIndexed };
  }

  #resize(maxBytes: number): void {
    if (maxBytes > DEFAULT_TABLE_BYTES) throw corrupt('the table would be larger than we allow');
    this.#table.resize(maxBytes);
  }

  #entry(index: number): Entry {
    const entry = index <= STATIC_ENTRIES.length ? STATIC_ENTRIES[index - 1] : this.#table.at(index);
    if (entry === undefined) throw corrupt('an index is outside the tables');
    return entry;
  }

  #literal(block: Buffer, mask: number): Entry {
    const index = this.#integer(block, mask);
    const name = index === 0 ? this.#string(block) : this.#entry(index).name;
    const value = this.#string(block);
    const isKnownName = index !== 0 && index <= STATIC_ENTRIES.length;
    return { name, value, flaw: isKnownName || NAME.test(name) ? flawOf(value) : Flaw.BAD_CHARACTER };
  }

  /** Section 5.1. Four bytes after the prefix are more than any index, length or size needs. */
  #integer(block: Buffer, mask: number): number {
    let value = this.#byte(block) & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= 21; shift += 7) {
      const byte = this.#byte(block);
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw corrupt('an integer is too long');
  }

  #byte(block: Buffer): number {
    if (this.#at >= block.length) throw corrupt('a block ends in the middle of a field');
    return block[this.#at++]!;
  }

  #string(block: Buffer): string {
    const start = this.#at;
    const length = this.#integer(block, 0x7f);
    const from = this.#at;
    const to = (this.#at += length);
    if (to > block.length) throw corrupt('a block ends in the middle of a string');
    const text = block[start]! & 0x80 ? decodeHuffman(block, from, to) : block.toString('latin1', from, to);
    if (text === undefined) throw corrupt('a string is no Huffman code');
    return text;
  }
}

function flawOf(value: string): number {
  if (NOT_IN_A_VALUE.test(value)) return Flaw.BAD_CHARACTER;
  return hasOuterSpace(value) ? Flaw.OUTER_SPACE : Flaw.NONE;
}
