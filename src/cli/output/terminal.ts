/** What the `har` commands print: results on standard output, remarks and progress on standard error. */
import { basename } from 'node:path';
import { findCause, printable } from '../../core/errors.js';
import { formatBytes } from './format.js';

const REDRAW_MS = 200;
const ERASE_LINE = '\r\x1b[K';

type OnProgress = (done: number, total: number) => void;

export class Terminal {
  #drawnAt = performance.now();
  #drawn = false;

  /** Runs a command, and leaves no progress line behind. A reader that has seen enough, such as `head`, ends it. */
  static async run(command: (terminal: Terminal) => Promise<void>): Promise<void> {
    const terminal = new Terminal();
    // Each write hears of its own failure.
    process.stdout.on('error', () => {});
    try {
      await command(terminal);
    } catch (error) {
      if (!findCause(error, 'EPIPE')) throw error;
    } finally {
      terminal.#erase();
    }
  }

  /** Progress through a file. A pipe has no total. */
  reading(path: string): OnProgress {
    return (done, total) => this.progress(`reading ${basename(path)}`, done, total, formatBytes);
  }

  /** Shows only on a terminal, and only once a command has taken a while. */
  progress(label: string, done: number, total: number, format: (count: number) => string = String): void {
    const { stderr } = process;
    if (!stderr.isTTY || process.env.TERM === 'dumb' || performance.now() - this.#drawnAt < REDRAW_MS) return;
    const amount = total > 0 ? `${Math.floor((100 * done) / total)}% of ${format(total)}` : format(done);
    // A line that wraps could not be erased.
    stderr.write(ERASE_LINE + `${amount}, ${printable(label)}`.slice(0, (stderr.columns || 80) - 1));
    this.#drawnAt = performance.now();
    this.#drawn = true;
  }

  /** Waits for a slow reader. */
  print(text: string): Promise<void> {
    if (process.stdout.isTTY) this.#erase();
    return new Promise((resolve, reject) =>
      process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
    );
  }

  remark(line: string): void {
    this.#erase();
    process.stderr.write(`${printable(line)}\n`);
  }

  #erase(): void {
    if (this.#drawn) process.stderr.write(ERASE_LINE);
    this.#drawn = false;
  }
}
