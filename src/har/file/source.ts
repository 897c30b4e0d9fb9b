/** A file's text as UTF-8 chunks, however it is stored: compressed or not, UTF-8 or UTF-16 in either byte order. */
import { fstatSync, type Stats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { constants, createUnzip } from 'node:zlib';

const CHUNK_BYTES = 256 * 1024;

type Chunks = AsyncGenerator<Buffer, void>;

export type OnProgress = (readBytes: number, totalBytes: number) => void;

/** A HAR file that is not on this machine. Its path is a URL, and never that of a local file. */
export interface Streamed {
  readonly path: string;
  /** Roughly. */
  readonly bytes: number;
  /** As it is stored, from its start. `onProgress` is for work that comes before the first chunk. */
  chunks(signal: AbortSignal, onProgress?: OnProgress): Chunks;
}

/** A string is a local path. */
export type HarInput = string | Streamed;

export function pathOf(input: HarInput): string {
  return typeof input === 'string' ? input : input.path;
}

export interface SourceOptions {
  /** Called for each chunk, with sizes of the file as it is stored. The total of a pipe is 0. */
  readonly onProgress?: OnProgress;
  /** Ends the reading of a streamed file. */
  readonly signal?: AbortSignal;
}

/** A file, which can be read at any offset, or what can be read only once. */
type Origin = { readonly close: () => Promise<unknown> | void } & (
  | { readonly kind: 'file'; readonly handle: FileHandle; readonly opened: Stats }
  | { readonly kind: 'stream'; readonly bytes: number; readonly chunks: () => AsyncIterable<Buffer> }
);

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
  readonly #origin: Origin;

  static async open(input: HarInput, options: SourceOptions = {}): Promise<HarSource> {
    return new HarSource(typeof input === 'string' ? await openLocal(input) : openStreamed(input, options));
  }

  private constructor(origin: Origin) {
    this.#origin = origin;
    this.size = origin.kind === 'file' ? origin.opened.size : origin.bytes;
    this.plain = origin.kind === 'file';
  }

  get rereadable(): boolean {
    return this.#origin.kind === 'file';
  }

  /** An offset other than 0 is for plain files only. */
  async *text(offset = 0): Chunks {
    const origin = this.#origin;
    const stored = origin.kind === 'file' ? this.#file(origin.handle, offset) : this.#stream(origin.chunks());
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
    if (this.#origin.kind !== 'file') return false;
    const { handle, opened } = this.#origin;
    const { size, mtimeMs } = await handle.stat();
    return size !== opened.size || mtimeMs !== opened.mtimeMs;
  }

  async close(): Promise<void> {
    await this.#origin.close();
  }

  /** A recorder writes each entry over the file's closing brackets, so the end is read first. */
  async *#file(handle: FileHandle, offset: number): Chunks {
    const lastAt = Math.max(offset, this.size - CHUNK_BYTES);
    const last = await readAt(handle, lastAt, Math.max(0, this.size - lastAt));
    for (let at = offset; at < lastAt; at += CHUNK_BYTES) {
      this.bytesRead = at;
      yield await readAt(handle, at, Math.min(CHUNK_BYTES, lastAt - at));
    }
    this.bytesRead = this.size;
    yield last;
  }

  async *#stream(chunks: AsyncIterable<Buffer>): Chunks {
    for await (const chunk of chunks) {
      this.bytesRead = Math.min(this.bytesRead + chunk.length, this.size || Infinity);
      yield chunk;
    }
  }
}

async function openLocal(path: string): Promise<Origin> {
  // Standard input may be a socket, which cannot be opened by its path.
  if (path === '-' && !fstatSync(0).isFile())
    return {
      kind: 'stream',
      bytes: 0,
      chunks: () => process.stdin,
      close: () => void process.stdin.destroy(),
    };
  const handle = await open(inputPath(path));
  const opened = await handle.stat();
  const close = (): Promise<void> => handle.close();
  if (opened.isFile()) return { kind: 'file', handle, opened, close };
  return { kind: 'stream', bytes: 0, chunks: () => handle.createReadStream({ autoClose: false }), close };
}

function openStreamed(file: Streamed, { signal, onProgress }: SourceOptions): Origin {
  const closed = new AbortController();
  const chunks = file.chunks(signal ? AbortSignal.any([signal, closed.signal]) : closed.signal, onProgress);
  const close = (): Promise<unknown> => {
    // An inflater reads ahead, and `return` would wait for the chunk that it has asked for.
    closed.abort();
    return chunks.return();
  };
  return { kind: 'stream', bytes: file.bytes, chunks: () => chunks, close };
}

async function readAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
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
