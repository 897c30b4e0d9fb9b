/**
 * Bytes that are being gathered for one write. Their memory is borrowed from the process for just that long: a new
 * buffer for each write would cost more than parsing a request, and one for each connection would sit idle.
 */
const NOTHING = Buffer.alloc(0);
/** Blocks have 2 KiB, 4 KiB and so on. Of each size, up to 1 MiB is kept. */
const MIN_BLOCK_BITS = 11;
const MAX_SPARE_BYTES = 1024 * 1024;
/** Up to here, a loop is faster than the call into Buffer. */
const MAX_LOOPED_BYTES = 32;

/** By the bits of their size. */
const spares = Array.from({ length: 33 }, (): Buffer[] => []);

const bitsFor = (bytes: number): number => Math.max(32 - Math.clz32(bytes - 1), MIN_BLOCK_BITS);

function giveBack(block: Buffer): void {
  if (block === NOTHING) return;
  const blocks = spares[bitsFor(block.length)]!;
  if ((blocks.length + 1) * block.length <= MAX_SPARE_BYTES) blocks.push(block);
}

/** One character per byte. Gives the offset after it. */
export function writeText(text: string, into: Buffer, at: number): number {
  const { length } = text;
  if (length > MAX_LOOPED_BYTES) return at + into.write(text, at, length, 'latin1');
  for (let i = 0; i < length; i++) into[at + i] = text.charCodeAt(i);
  return at + length;
}

export class Output {
  block: Buffer = NOTHING;
  length = 0;

  /** Gives the block, with room for so many bytes after `length`. Whoever fills it moves `length` on. */
  reserve(bytes: number): Buffer {
    const { block, length } = this;
    if (length + bytes <= block.length) return block;
    const bits = bitsFor(length + bytes);
    this.block = spares[bits]!.pop() ?? Buffer.allocUnsafeSlow(2 ** bits);
    if (length > 0) block.copy(this.block, 0, 0, length);
    giveBack(block);
    return this.block;
  }

  addBytes(bytes: Buffer): void {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  addText(text: string): void {
    this.length = writeText(text, this.reserve(text.length), this.length);
  }

  /** Empties it. The bytes are only lent: the next use of any output may overwrite them. */
  take(): Buffer {
    const { block, length } = this;
    this.block = NOTHING;
    this.length = 0;
    giveBack(block);
    return block.subarray(0, length);
  }
}
