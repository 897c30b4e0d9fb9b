/**
 * Bytes that wait. Small chunks are copied together, so the memory that a queue holds follows from its length:
 * a peer cannot make it keep a whole read alive for the sake of one byte.
 */
const BLOCK_BYTES = 16 * 1024;
const MIN_UNCOPIED_BYTES = 4 * 1024;

export class ByteQueue {
  length = 0;
  readonly #chunks: Buffer[] = [];
  /** Copies go here. From `#from` to `#to` it holds the bytes that follow `#chunks`. */
  #block: Buffer | undefined = undefined;
  #from = 0;
  #to = 0;

  push(chunk: Buffer): void {
    this.length += chunk.length;
    if (chunk.length >= MIN_UNCOPIED_BYTES && 2 * chunk.length >= chunk.buffer.byteLength) {
      this.#seal();
      this.#chunks.push(chunk);
      return;
    }
    if (this.#block === undefined || this.#block.length - this.#to < chunk.length) {
      this.#seal();
      this.#block = Buffer.allocUnsafe(Math.max(chunk.length, Math.min(this.length, BLOCK_BYTES)));
      this.#from = this.#to = 0;
    }
    this.#block.set(chunk, this.#to);
    this.#to += chunk.length;
  }

  /** Takes from the front: at least one byte, so the queue must not be empty. */
  shift(maxBytes = Infinity): Buffer {
    if (this.#chunks.length === 0) this.#seal();
    let first = this.#chunks[0]!;
    if (first.length > maxBytes) {
      this.#chunks[0] = first.subarray(maxBytes);
      first = first.subarray(0, maxBytes);
    } else this.#chunks.shift();
    this.length -= first.length;
    if (this.length === 0) this.#block = undefined;
    return first;
  }

  /** All of it, without taking it. */
  peek(): readonly Buffer[] {
    this.#seal();
    return this.#chunks;
  }

  #seal(): void {
    if (this.#from < this.#to) this.#chunks.push(this.#block!.subarray(this.#from, this.#to));
    this.#from = this.#to;
  }
}
