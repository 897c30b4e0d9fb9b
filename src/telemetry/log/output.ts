/** Places that log lines go to. None of them ever blocks the process, or keeps it from exiting. */
import { close, constants, fstatSync, openSync, write } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';
import { makeOwnFolderSync } from '../../core/system/own-folders.js';

const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK, O_NOCTTY } = constants;
const RETRY_MS = 10;
const NEWLINE = 0x0a;

export interface LogOutput {
  /** One write at a time. `done` may never be called. */
  write(text: string, done: (error?: Error | null) => void): void;
  /** Abandons a write that is still waiting for room. */
  close(): void;
}

/** For pipes and sockets, which Node writes without blocking. */
export function streamOutput(stream: Writable): LogOutput {
  if (stream.listenerCount('error') === 0) stream.on('error', () => {}); // Each write is told.
  return { write: (text, done) => void stream.write(text, done), close() {} };
}

/** For files, and for anything opened with O_NONBLOCK. It works again when a full disk has room. */
class DescriptorOutput implements LogOutput {
  readonly #fd: number;
  #writing = false;
  #closed = false;
  /** A failed write left half a line, which must not swallow the next one. */
  #midLine = false;

  constructor(fd: number) {
    this.#fd = fd;
  }

  write(text: string, done: (error?: Error | null) => void): void {
    this.#writing = true;
    this.#writeAll(Buffer.from(this.#midLine ? `\n${text}` : text), (error) => {
      this.#writing = false;
      if (this.#closed) this.close();
      done(error);
    });
  }

  close(): void {
    this.#closed = true;
    if (!this.#writing && this.#fd > 2) close(this.#fd, () => {});
  }

  #writeAll(bytes: Buffer, done: (error: Error | null) => void): void {
    write(this.#fd, bytes, (error, written) => {
      if (codeOf(error) === 'EAGAIN' && !this.#closed) {
        setTimeout(() => this.#writeAll(bytes, done), RETRY_MS).unref();
        return;
      }
      if (error) return done(error);
      this.#midLine = bytes[written - 1] !== NEWLINE;
      if (written < bytes.length) this.#writeAll(bytes.subarray(written), done);
      else done(null);
    });
  }
}

export function fileOutput(path: string): LogOutput {
  // Under systemd it is the journal's socket, which cannot be opened by name.
  if (path === '/dev/stderr' && fstatSync(2).isSocket()) return streamOutput(process.stderr);
  try {
    makeOwnFolderSync(dirname(path));
    return new DescriptorOutput(openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY, 0o640));
  } catch (error) {
    throw new HartapError('DAEMON', `cannot open the log file ${path}: ${messageOf(error)}`, error);
  }
}

export function standardOutput(): LogOutput {
  const kind = fstatSync(1);
  if (kind.isFIFO() || kind.isSocket()) return streamOutput(process.stdout);
  if (!isatty(1)) return new DescriptorOutput(1);
  try {
    // A write to a terminal blocks after Ctrl-S. Opening it anew gives a descriptor whose flags are ours alone.
    return new DescriptorOutput(openSync('/proc/self/fd/1', O_WRONLY | O_NONBLOCK | O_NOCTTY));
  } catch {
    return new DescriptorOutput(1);
  }
}
