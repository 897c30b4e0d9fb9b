/** A connection's open streams, and what must be remembered of the others (RFC 9113 section 5.1). Only clients open any. */
import type { Stream } from './stream.js';

/** Of the streams that we reset. Any frame on an older one is taken to have crossed its reset. */
const MAX_REMEMBERED = 1024;

export class StreamTable<Owner> {
  /** By id. Not a Map: under this turnover its discarded tables keep finished requests from being collected young. */
  readonly open: Stream<Owner>[] = [];
  /** The highest that was used. */
  lastId = 0;
  /** The latest ids that the client left out lie between these two. */
  #gap: readonly [number, number] | undefined = undefined;
  /** By id, how much data the peer could still send. */
  #reset: Map<number, number> | undefined = undefined;
  #forgottenId = 0;

  isIdle(id: number): boolean {
    return id > this.lastId || id % 2 === 0;
  }

  wasSkipped(id: number): boolean {
    return this.#gap !== undefined && this.#gap[0] < id && id < this.#gap[1];
  }

  use(id: number): void {
    if (id > this.lastId + 2) this.#gap = [this.lastId, id];
    this.lastId = id;
  }

  get(id: number): Stream<Owner> | undefined {
    const at = this.#find(id);
    return at === -1 ? undefined : this.open[at];
  }

  /** It must be open. */
  remove({ id }: Stream<Owner>): void {
    const { open } = this;
    for (let at = this.#find(id) + 1; at < open.length; at++) open[at - 1] = open[at]!;
    open.pop();
  }

  #find(id: number): number {
    for (let low = 0, high = this.open.length - 1; low <= high;) {
      const middle = (low + high) >> 1;
      const found = this.open[middle]!.id;
      if (found === id) return middle;
      if (found < id) low = middle + 1;
      else high = middle - 1;
    }
    return -1;
  }

  /** The peer may have frames on their way, with up to `openBytes` of data. */
  noteReset(id: number, openBytes: number): void {
    const reset = (this.#reset ??= new Map<number, number>()).set(id, openBytes);
    if (reset.size <= MAX_REMEMBERED) return;
    const oldest = reset.keys().next().value!;
    reset.delete(oldest);
    this.#forgottenId = Math.max(this.#forgottenId, oldest);
  }

  wasReset(id: number): boolean {
    return id <= this.#forgottenId || (this.#reset?.has(id) ?? false);
  }

  /** Whether this much data on a stream that we reset still fits the window that it had. */
  excuses(id: number, bytes: number): boolean {
    const left = (this.#reset?.get(id) ?? 0) - bytes;
    if (left >= 0) this.#reset?.set(id, left);
    return left >= 0;
  }
}
