/**
 * Entries in the order in which they began; files have them in the order in which they ended. They wait in a
 * scratch file that has no name, so memory holds three numbers for each, and nothing is left behind by a crash.
 */
import { randomUUID } from 'node:crypto';
import { readSync } from 'node:fs';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HartapError } from '../../core/errors.js';
import { Turns } from '../../core/turns.js';
import { reasonOf } from './read.js';

const BATCH_BYTES = 256 * 1024;

export class Timeline {
  readonly #scratch: FileHandle;
  readonly #startsMs: number[] = [];
  /** Item i lies from offset i to offset i + 1. */
  readonly #offsets = [0];
  readonly #writes = new Turns();
  #batch: Buffer[] = [];
  #writtenBytes = 0;

  static async create(): Promise<Timeline> {
    const path = join(tmpdir(), `hartap-${randomUUID()}`);
    const scratch = await open(path, 'wx+', 0o600).catch(scratchFailure);
    await unlink(path);
    return new Timeline(scratch);
  }

  private constructor(scratch: FileHandle) {
    this.#scratch = scratch;
  }

  get length(): number {
    return this.#startsMs.length;
  }

  async add(startMs: number, json: string): Promise<void> {
    const bytes = Buffer.from(json);
    const end = this.#offsets.at(-1)! + bytes.length;
    this.#startsMs.push(startMs);
    this.#offsets.push(end);
    this.#batch.push(bytes);
    if (end - this.#writtenBytes >= BATCH_BYTES) await this.#flush();
  }

  /** The indices of the items. Those that began together stay in the order in which they were added. */
  async order(): Promise<Uint32Array> {
    await this.#flush();
    const startsMs = this.#startsMs;
    return Uint32Array.from(startsMs.keys()).sort((a, b) => startsMs[a]! - startsMs[b]! || a - b);
  }

  /** For an index that `order` has given. */
  at(index: number): string {
    const bytes = Buffer.allocUnsafe(this.#offsets[index + 1]! - this.#offsets[index]!);
    // A trip through the thread pool would cost more than each of these small reads.
    readSync(this.#scratch.fd, bytes, 0, bytes.length, this.#offsets[index]!);
    return bytes.toString();
  }

  async *sorted(): AsyncGenerator<string, void> {
    for (const index of await this.order()) yield this.at(index);
  }

  close(): Promise<void> {
    return this.#scratch.close();
  }

  async #flush(): Promise<void> {
    const bytes = Buffer.concat(this.#batch);
    this.#batch = [];
    this.#writtenBytes += bytes.length;
    // Several callers may add at once, and their batches must not mingle.
    await this.#writes.take(() => this.#scratch.appendFile(bytes)).catch(scratchFailure);
  }
}

function scratchFailure(error: unknown): never {
  const message = `cannot sort the entries in ${tmpdir()}: ${reasonOf(error)}. TMPDIR names another folder.`;
  throw new HartapError('BAD_HAR', message, error);
}
