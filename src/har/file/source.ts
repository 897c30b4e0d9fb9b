/** A file's text as UTF-8 chunks, however it is stored: compressed or not, UTF-8 or UTF-16 in either byte order. */
import { fstatSync, type Stats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { constants, createUnzip } from 'node:zlib';

const CHUNK_BYTES = 256 * 1024;

type Chunks = AsyncGenerator<Buffer, void>;

/** As a file to look at or to open: on the command line, `-` is standard input. */
export function inputPath(path: string): string {
  return path === '-' ? '/dev/stdin' : path;
}

export class HarSource {
  /** Of the file as it is stored. A pipe has size 0. */
  bytesRead = 0;
  readonly size: number;
  /** Offsets in the text are offsets in the file. Known once the first chunk has come. */
  plain: boolean;
  /** None for standard input that is no file: it may be a socket, which cannot be opened by its path. */
  readonly #handle: FileHandle | undefined;
  readonly #opened: Stats;

  static async open(path: string): Promise<HarSource> {
    if (path === '-' && !fstatSync(0).isFile()) return new HarSource(undefined, fstatSync(0));
    const handle = await open(inputPath(path));
    return new HarSource(handle, await handle.stat());
  }

  private constructor(handle: FileHandle | undefined, opened: Stats) {
    this.#handle = handle;
    this.#opened = opened;
    this.size = opened.size;
    this.plain = opened.isFile();
  }

  get rereadable(): boolean {
    return this.#opened.isFile();
  }

  /** An offset other than 0 is for plain files only. */
  async *text(offset = 0): Chunks {
    const stored = this.rereadable ? this.#file(offset) : this.#pipe();
    if (offset > 0) return yield* stored;
    let [start, chunks] = await peek(stored);
    if (isCompressed(start)) {
      this.plain = false;
      [start, chunks] = await peek(inflate(chunks));
    }
    if (start[0] === 0x50 && start[1] === 0x4b)
      throw new Error('it is a zip archive: unpack all of it into a folder, and name the HAR file there');
    const encoding = utf16Of(start);
    if (encoding) this.plain = false;
    yield* encoding ? transcode(chunks, encoding) : chunks;
  }

  async changedSinceOpened(): Promise<boolean> {
    const { size, mtimeMs } = (await this.#handle?.stat()) ?? this.#opened;
    return this.rereadable && (size !== this.#opened.size || mtimeMs !== this.#opened.mtimeMs);
  }

  async close(): Promise<void> {
    if (this.#handle) await this.#handle.close();
    else process.stdin.destroy();
  }

  /** A recorder writes each entry over the file's closing brackets, so the end is read first. */
  async *#file(offset: number): Chunks {
    const lastAt = Math.max(offset, this.size - CHUNK_BYTES);
    const last = await this.#read(lastAt, Math.max(0, this.size - lastAt));
    for (let at = offset; at < lastAt; at += CHUNK_BYTES) {
      this.bytesRead = at;
      yield await this.#read(at, Math.min(CHUNK_BYTES, lastAt - at));
    }
    this.bytesRead = this.size;
    yield last;
  }

  async *#pipe(): Chunks {
    const stream = this.#handle?.createReadStream({ autoClose: false }) ?? process.stdin;
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  async #read(position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.#handle!.read(Buffer.allocUnsafe(length), 0, length, position);
    return buffer.subarray(0, bytesRead);
  }
}

/** At least the first two bytes, if there are two, and all the chunks again. */
async function peek(chunks: Chunks): Promise<[Buffer, Chunks]> {
  let start = Buffer.alloc(0);
  while (start.length < 2) {
    const next = await chunks.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* again(): Chunks {
    yield start;
    yield* chunks;
  }
  return [start, again()];
}

/** gzip, or the zlib stream of mitmproxy's `.zhar` (RFC 1950 section 2.2). */
function isCompressed([first, second = 0]: Buffer): boolean {
  return first === 0x1f ? second === 0x8b : first === 0x78 && (first * 256 + second) % 31 === 0;
}

/** A cut stream gives what it has: the JSON inside then tells that it is cut. */
async function* inflate(chunks: Chunks): Chunks {
  const inflater = createUnzip({ finishFlush: constants.Z_SYNC_FLUSH, chunkSize: CHUNK_BYTES });
  yield* pipeline(chunks, inflater, () => {}) as AsyncIterable<Buffer>;
}

/** By the byte order mark, or by the zero beside JSON's first character (RFC 4627 section 3). */
function utf16Of([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}

async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}
