/**
 * The text of a HAR file in, entries out. The streaming parser reads all that is around the entries. Each entry
 * is cut out whole, by counting braces, and given to `JSON.parse`, which is several times faster.
 */
import { isUtf8 } from 'node:buffer';
import { MAX_DEPTH } from '../depth.js';
import { Envelope, findBadByte, type Members } from './envelope.js';

export const MAX_ENTRY_BYTES = 256 * 1024 * 1024;
const MAX_ENVELOPE_BYTES = 32 * 1024 * 1024;

type Fault =
  'not-json' | 'not-har' | 'syntax' | 'not-utf8' | 'not-entry' | 'too-large' | 'too-deep' | 'cut' | 'gzip';

/** Offsets count bytes of the text. After damage, whatever further entries can be found still come. */
export type Parsed =
  | { kind: 'entry'; value: Members; start: number; end: number }
  | { kind: 'damage'; fault: Fault; at: number; inEntry: boolean };

const code = (char: string): number => char.charCodeAt(0);
const [QUOTE, BACKSLASH, COMMA] = [code('"'), code('\\'), code(',')];
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [code('{'), code('}'), code('['), code(']')];
const isSpace = (byte: number): boolean => byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
/** What may stand outside strings, other than quotes, braces and brackets. */
const PLAIN = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(isSpace(byte) || /[,:\d.+\-Eaeflnrstu]/.test(String.fromCharCode(byte))),
);

/** Gathers one object. It stops early at a byte that cannot be JSON, so damage does not swallow the file. */
class Cutter {
  readonly start: number;
  length = 0;
  done = false;
  tooDeep = false;
  readonly #maxDepth: number;
  /** Reading this far rules out many objects at once, so the search for entries within them stays linear. */
  readonly #giveUpDepth: number;
  readonly #parts: Buffer[] = [];
  /** For each open object: its offset, and the depth outside it. */
  readonly #open: { readonly at: number; readonly depth: number }[] = [];
  #depth = 0;
  #inString = false;
  /** 1 if the last chunk ended with a backslash. */
  #skip = 0;

  constructor(start: number, maxDepth: number) {
    this.start = start;
    this.#maxDepth = maxDepth;
    this.#giveUpDepth = 2 * maxDepth;
  }

  get bytes(): Buffer {
    return this.#parts.length === 1 ? this.#parts[0]! : Buffer.concat(this.#parts);
  }

  /** The offsets of the objects in it that would fail as it did: they are open still, and too deep if it was. */
  get failed(): number[] {
    const isSpared = (depth: number): boolean =>
      this.#depth > this.#giveUpDepth && this.#depth - depth <= this.#maxDepth;
    return this.#open.filter(({ depth }) => !isSpared(depth)).map(({ at }) => at);
  }

  /** Takes what belongs to the object, and gives the index after it. */
  take(chunk: Buffer, from: number): number {
    const { length } = chunk;
    const [open, chunkAt] = [this.#open, this.start + this.length - from];
    let [depth, inString] = [this.#depth, this.#inString];
    let i = from + this.#skip;
    while (i < length) {
      const byte = chunk[i++]!;
      if (inString) {
        if (byte === QUOTE) inString = false;
        else if (byte === BACKSLASH) i++;
      } else if (byte === QUOTE) inString = true;
      else if (PLAIN[byte]) continue;
      else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
        if (byte === OPEN_BRACE) open.push({ at: chunkAt + i - 1, depth });
        if (++depth > this.#maxDepth) this.tooDeep = true;
        if ((this.done = depth > this.#giveUpDepth)) break;
      } else if (byte === CLOSE_BRACKET) depth = Math.max(depth - 1, open.at(-1)!.depth + 1);
      else if (byte !== CLOSE_BRACE || (depth = open.pop()!.depth) === 0) {
        this.done = true;
        break;
      }
    }
    const end = Math.min(i, length);
    [this.#depth, this.#inString, this.#skip] = [depth, inString, i - end];
    this.#parts.push(chunk.subarray(from, end));
    this.length += end - from;
    return end;
  }
}

/** `lost`: after damage, looking for the next entry. */
type State = 'start' | 'envelope' | 'first-entry' | 'after-entry' | 'after-comma' | 'lost';

export class HarParser {
  readonly envelope = new Envelope();
  sawEntries = false;
  readonly #maxDepth: number;
  #state: State = 'start';
  #cutter: Cutter | undefined;
  /** The offsets ahead at which an object is known to fail. */
  readonly #failed = new Set<number>();
  /** False once the envelope has refused a byte. */
  #envelopeOpen = true;
  #envelopeBytes = 0;
  /** The offset of the next byte. */
  #offset = 0;

  /** `resumeAt` is the end of an entry, for text that begins there. */
  constructor(resumeAt = 0, maxDepth = MAX_DEPTH) {
    this.#maxDepth = maxDepth;
    if (resumeAt === 0) return;
    for (const byte of Buffer.from('{"log":{"entries":[')) this.#around(byte);
    this.#state = 'after-entry';
    this.#offset = resumeAt;
  }

  *write(chunk: Buffer): Generator<Parsed> {
    for (let i = 0; i < chunk.length;) {
      const cutter = this.#cutter;
      if (!cutter) {
        const fault = this.#around(chunk[i]!);
        if (fault) yield* this.#damage(fault, this.#offset, false);
        if (chunk[i] === OPEN_BRACE && this.#mayBeginEntry())
          this.#cutter = new Cutter(this.#offset, this.#maxDepth);
        else [i, this.#offset] = [i + 1, this.#offset + 1];
        continue;
      }
      i = cutter.take(chunk, i);
      this.#offset = cutter.start + cutter.length;
      if (!cutter.done && cutter.length <= MAX_ENTRY_BYTES) continue;
      const again = yield* this.#finish(cutter, cutter.done ? undefined : 'too-large');
      if (!again) continue;
      // What was taken for one object may hold the start of others.
      const withinChunk = again.length <= i;
      if (!withinChunk) chunk = Buffer.concat([again, chunk.subarray(i)]);
      i = withinChunk ? i - again.length : 0;
    }
  }

  *end(): Generator<Parsed> {
    while (this.#cutter) yield* this.write((yield* this.#finish(this.#cutter, 'cut'))!);
    if (!this.envelope.ended) yield* this.#damage('cut', this.#offset, false);
    else if (!this.sawEntries) yield* this.#damage('not-har', 0, false);
  }

  /** An object that is known to fail is read only to report it, which is not done after damage. */
  #mayBeginEntry(): boolean {
    const fails = this.#failed.delete(this.#offset);
    return this.#state === 'lost' ? !fails : this.#state !== 'envelope';
  }

  /** Takes a byte that is in no entry, or that opens one. */
  #around(byte: number): Fault | undefined {
    const state = this.#state;
    if (state === 'lost' || (state !== 'envelope' && isSpace(byte))) return undefined;
    if (state === 'start' && this.#offset < 3 && byte === [0xef, 0xbb, 0xbf][this.#offset]) return undefined;
    if (state === 'start' && byte !== OPEN_BRACE) return byte === OPEN_BRACKET ? 'not-har' : 'not-json';
    if (state === 'after-entry' && byte === COMMA) return void (this.#state = 'after-comma');
    if (state === 'first-entry' || state === 'after-comma') {
      if (byte === OPEN_BRACE) return undefined;
      if (byte !== CLOSE_BRACKET) return 'not-entry';
    }
    if (state === 'after-entry' && byte !== CLOSE_BRACKET) return 'syntax';
    if (state === 'after-comma') return 'syntax';
    return this.#toEnvelope(byte);
  }

  #toEnvelope(byte: number): Fault | undefined {
    if (this.envelope.ended) return isSpace(byte) ? undefined : 'syntax';
    if (++this.#envelopeBytes > MAX_ENVELOPE_BYTES) return this.sawEntries ? 'too-large' : 'not-har';
    this.#envelopeOpen &&= this.envelope.accepts(byte);
    if (!this.#envelopeOpen) return 'syntax';
    if (this.envelope.depth > this.#maxDepth) {
      this.#envelopeOpen = false;
      return 'too-deep';
    }
    this.sawEntries ||= this.envelope.atEntries;
    this.#state = this.envelope.atEntries ? 'first-entry' : 'envelope';
    return undefined;
  }

  /** If the object is no entry, gives back all but its first byte, to be read again. */
  *#finish(cutter: Cutter, fault: Fault | undefined): Generator<Parsed, Buffer | undefined> {
    const { start, bytes } = cutter;
    this.#cutter = undefined;
    if (fault !== 'too-large') for (const at of cutter.failed) if (at > start) this.#failed.add(at);
    if (cutter.tooDeep) fault = 'too-deep';
    const value = fault ? undefined : parse(bytes.toString());
    if (value && isEntry(value)) {
      if (!isUtf8(bytes))
        yield { kind: 'damage', fault: 'not-utf8', at: start + findBadByte(bytes), inEntry: true };
      this.#state = 'after-entry';
      yield { kind: 'entry', value, start, end: this.#offset };
      return undefined;
    }
    if (fault) yield* this.#damage(fault, fault === 'cut' ? this.#offset : start, true);
    else if (value) yield* this.#damage('not-entry', start, false);
    else if (this.#state !== 'lost') yield* this.#damage('syntax', start + findBadByte(bytes), true);
    this.#offset = start + 1;
    return bytes.subarray(1);
  }

  *#damage(fault: Fault, at: number, inEntry: boolean): Generator<Parsed> {
    if (this.#state === 'lost') return;
    this.#state = 'lost';
    yield { kind: 'damage', fault, at, inEntry };
  }
}

function parse(json: string): Members | undefined {
  try {
    return JSON.parse(json) as Members;
  } catch {
    return undefined;
  }
}

/** All else can be filled in. */
function isEntry(value: Members): boolean {
  return typeof (value.request as Members | null | undefined)?.url === 'string';
}
