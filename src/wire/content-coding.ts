/** Undoes content codings as far as the bytes go, and never gives more than it is asked for. */
import type { Transform } from 'node:stream';
import zlib from 'node:zlib';

interface Decoded {
  readonly bytes: Buffer;
  /** It stopped at the limit or at damage. Input that merely ends early is not damage. */
  readonly cut: boolean;
}

type Options = zlib.ZlibOptions;
interface Codec {
  readonly atOnce: (input: Buffer, options: Options) => Buffer;
  readonly stream: (options: Options) => Transform;
  /** The flush mode under which input that ends early is no error. */
  readonly finishFlush: number;
}

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants;
const ZSTD_E_FLUSH = 1;
const GZIP: Codec = { atOnce: zlib.gunzipSync, stream: zlib.createGunzip, finishFlush: Z_SYNC_FLUSH };
const ZLIB: Codec = { atOnce: zlib.inflateSync, stream: zlib.createInflate, finishFlush: Z_SYNC_FLUSH };
const RAW: Codec = { atOnce: zlib.inflateRawSync, stream: zlib.createInflateRaw, finishFlush: Z_SYNC_FLUSH };
const BROTLI: Codec = {
  atOnce: zlib.brotliDecompressSync,
  stream: zlib.createBrotliDecompress,
  finishFlush: BROTLI_OPERATION_FLUSH,
};
// Node has zstd from 22.15 on.
const newer = zlib as { zstdDecompressSync?: Codec['atOnce']; createZstdDecompress?: Codec['stream'] };
const ZSTD: Codec | undefined = newer.zstdDecompressSync &&
  newer.createZstdDecompress && {
    atOnce: newer.zstdDecompressSync,
    stream: newer.createZstdDecompress,
    finishFlush: ZSTD_E_FLUSH,
  };

/** Up to this size, decoding on this thread is quicker than a trip to the pool, and too short to stall anything. */
const AT_ONCE_BYTES = 128 * 1024;
const MAX_CODINGS = 4;

/** `codings` are in the order in which they were applied. Undefined if nothing can be made of the bytes. */
export async function decodeContent(
  input: Buffer,
  codings: readonly string[],
  maxBytes: number,
): Promise<Decoded | undefined> {
  if (codings.length > MAX_CODINGS) return undefined;
  let result: Decoded = { bytes: input, cut: false };
  for (const coding of codings.toReversed()) {
    const codec = codecOf(coding, result.bytes);
    const next = codec && (await decode(codec, result.bytes, maxBytes));
    if (!next || (next.cut && next.bytes.length === 0)) return undefined;
    result = { bytes: next.bytes, cut: result.cut || next.cut };
  }
  return result;
}

/** A piece of a raw deflate stream, given the output that came before it. */
export function inflatePiece(input: Buffer, before: Buffer, maxBytes: number): Promise<Decoded> {
  return decode(RAW, input, maxBytes, before.length > 0 ? before : undefined);
}

function codecOf(coding: string, input: Buffer): Codec | undefined {
  if (coding === 'gzip' || coding === 'x-gzip') return GZIP;
  if (coding === 'br') return BROTLI;
  if (coding === 'zstd') return ZSTD;
  if (coding !== 'deflate') return undefined;
  // RFC 9110 section 8.4.1.2: some servers leave out the zlib wrapper.
  return input.length >= 2 && (input[0]! & 0x0f) === 8 && input.readUInt16BE() % 31 === 0 ? ZLIB : RAW;
}

async function decode(codec: Codec, input: Buffer, maxBytes: number, dictionary?: Buffer): Promise<Decoded> {
  const options = { finishFlush: codec.finishFlush, dictionary };
  if (input.length <= AT_ONCE_BYTES) {
    try {
      const maxOutputLength = Math.min(maxBytes, AT_ONCE_BYTES);
      return { bytes: codec.atOnce(input, { ...options, maxOutputLength }), cut: false };
    } catch {
      // Too large or damaged. The stream gives what there is up to that point.
    }
  }
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const stream = codec.stream({ ...options, chunkSize: 64 * 1024 });
    const finish = (cut: boolean): void => {
      stream.destroy();
      resolve({ bytes: Buffer.concat(chunks, Math.min(length, maxBytes)), cut });
    };
    stream.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      if ((length += chunk.length) > maxBytes) finish(true);
    });
    stream.on('error', () => finish(true));
    stream.on('end', () => finish(false));
    stream.end(input);
  });
}
