import { settlesWithin } from '../../core/bounded-waits.js';
import type { LogOutput } from './output.js';

const MAX_WAITING_CHARS = 4 << 20;

/** Whole lines on their way to an output, in batches. What does not fit, or cannot be written, is counted. */
export class LogBuffer {
  /** Lines lost since the start. */
  dropped = 0;
  /** Why the last of them were lost. */
  dropCause = '';
  #output: LogOutput;
  #waiting = '';
  #busy = false;
  readonly #whenEmpty: (() => void)[] = [];

  constructor(output: LogOutput) {
    this.#output = output;
  }

  write(lines: string): void {
    if (this.#waiting.length + lines.length > MAX_WAITING_CHARS)
      return this.#drop(lines, 'it is read too slowly');
    this.#waiting += lines;
    if (this.#busy) return;
    this.#busy = true;
    setImmediate(() => this.#writeBatch());
  }

  /** Lines that are waiting go to the new output. */
  switchTo(output: LogOutput): void {
    this.#output.close();
    this.#output = output;
  }

  /** Resolves when all is written, or after `ms`. */
  async flush(ms: number): Promise<void> {
    if (this.#busy) await settlesWithin(new Promise<void>((resolve) => this.#whenEmpty.push(resolve)), ms);
  }

  #writeBatch(): void {
    const batch = this.#waiting;
    this.#waiting = '';
    this.#output.write(batch, (error) => {
      if (error) this.#drop(batch, error.message);
      if (this.#waiting !== '') return this.#writeBatch();
      this.#busy = false;
      for (const resolve of this.#whenEmpty.splice(0)) resolve();
    });
  }

  #drop(lines: string, cause: string): void {
    this.dropCause = cause;
    for (let at = lines.indexOf('\n'); at !== -1; at = lines.indexOf('\n', at + 1)) this.dropped++;
  }
}
