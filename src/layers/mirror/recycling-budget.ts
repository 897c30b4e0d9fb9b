/**
 * A budget whose larger buffers are used again. V8 collects a buffer that has waited for a candidate only once some
 * 64 MiB of them are garbage, which is twice the budget itself. So no view of a body may outlive its `release`.
 * Spare buffers have only the room that those in use leave.
 */
import { BodyBudget } from '../../recording/capture/kept-body.js';

/** Node cuts smaller buffers from one that they share. */
const MAX_SHARED_BYTES = 4 * 1024;

export class RecyclingBudget extends BodyBudget {
  /** By size, which is a power of two. */
  readonly #spares = new Map<number, Buffer[]>();
  #spareBytes = 0;

  override sizeFor(bytes: number): number {
    return bytes <= MAX_SHARED_BYTES ? bytes : 2 ** Math.ceil(Math.log2(bytes));
  }

  override take(size: number): Buffer {
    const spare = this.#spares.get(size)?.pop();
    if (!spare) {
      this.keepSpares(this.maxBytes - this.usedBytes - size);
      return super.take(size);
    }
    this.#spareBytes -= size;
    this.usedBytes += size;
    return spare;
  }

  override giveBack(buffer: Buffer): void {
    super.giveBack(buffer);
    const size = buffer.length;
    if (size <= MAX_SHARED_BYTES || size !== this.sizeFor(size)) return;
    if (!this.#spares.has(size)) this.#spares.set(size, []);
    this.#spares.get(size)!.push(buffer);
    this.#spareBytes += size;
  }

  /** Lets go of those beyond this many bytes. */
  keepSpares(maxBytes: number): void {
    if (this.#spareBytes <= maxBytes) return;
    for (const [size, spares] of this.#spares)
      while (this.#spareBytes > maxBytes && spares.pop()) this.#spareBytes -= size;
  }
}
