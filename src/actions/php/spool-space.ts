/** `limits.spool_size`: the room that all spooled uploads of a worker share, in memory and on disk. */
export class SpoolSpace {
  readonly maxBytes: number;
  readonly #taken: { bytes: number };

  /** Uploads outlive a reload, so the count is shared with the space of the config before. */
  constructor(maxBytes: number, previous?: SpoolSpace) {
    this.maxBytes = maxBytes;
    this.#taken = previous ? previous.#taken : { bytes: 0 };
  }

  /** False if they do not fit. Nobody waits for room: uploads that each hold a part could all wait for ever. */
  take(bytes: number): boolean {
    if (this.#taken.bytes + bytes > this.maxBytes) return false;
    this.#taken.bytes += bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.#taken.bytes -= bytes;
  }
}
