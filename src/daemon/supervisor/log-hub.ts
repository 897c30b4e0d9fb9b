/** The supervisor is the only writer of the logs. Workers send it theirs, so lines never interleave. */
import { isatty } from 'node:tty';
import type { Logger } from 'pino';
import type { LogLevel, Settings } from '../../core/settings.js';
import { LogBuffer } from '../../telemetry/log/buffer.js';
import { createLogger, loadPrettifier } from '../../telemetry/log/logger.js';
import { fileOutput, standardOutput, type LogOutput } from '../../telemetry/log/output.js';

const REPORT_DROPS_MS = 5000;
const FLUSH_MS = 1000;

export class LogHub {
  readonly log: Logger;
  readonly #main = new LogBuffer(standardOutput());
  readonly #format: (lines: string) => string;
  #access: LogBuffer | undefined;
  #accessFile: string | undefined;
  #reportedDrops = 0;

  static async open(level: LogLevel): Promise<LogHub> {
    const colorize = !process.env.NO_COLOR && process.env.TERM !== 'dumb';
    return new LogHub(level, isatty(1) ? await loadPrettifier(colorize) : (lines) => lines);
  }

  private constructor(level: LogLevel, format: (lines: string) => string) {
    this.#format = format;
    this.log = createLogger(level, this);
    setInterval(() => this.#reportDrops(), REPORT_DROPS_MS).unref();
  }

  get dropped(): number {
    return this.#main.dropped + (this.#access?.dropped ?? 0);
  }

  write(lines: string): void {
    this.#main.write(this.#format(lines));
  }

  writeAccess(lines: string): void {
    if (this.#accessFile === undefined) this.write(lines);
    else this.#access?.write(lines);
  }

  /** Opens the access log's file, which may fail. Nothing else changes before `commit`. */
  prepare({ level, access }: Settings['log']): { commit(): void; discard(): void } {
    const file = typeof access === 'string' && access !== '/dev/stdout' ? access : undefined;
    const output = file === undefined ? undefined : fileOutput(file);
    return {
      commit: () => {
        this.log.level = level;
        if (output) this.#useForAccess(output);
        else this.#access?.switchTo({ write: (lines, done) => (this.write(lines), done()), close() {} });
        this.#accessFile = file;
      },
      discard: () => output?.close(),
    };
  }

  /** For log rotation. If the path cannot be opened, lines go on to the file that is open. */
  reopen(): void {
    try {
      if (this.#accessFile !== undefined) this.#useForAccess(fileOutput(this.#accessFile));
    } catch (err) {
      this.log.error({ err }, 'the access log was not reopened');
    }
  }

  async flush(): Promise<void> {
    this.#reportDrops();
    await Promise.all([this.#main.flush(FLUSH_MS), this.#access?.flush(FLUSH_MS)]);
  }

  #useForAccess(output: LogOutput): void {
    if (this.#access) this.#access.switchTo(output);
    else this.#access = new LogBuffer(output);
  }

  #reportDrops(): void {
    const total = this.dropped;
    if (total === this.#reportedDrops) return;
    const causes = {
      log: this.#main.dropCause || undefined,
      accessLog: this.#access?.dropCause || undefined,
    };
    this.log.warn({ dropped: total - this.#reportedDrops, ...causes }, 'log lines were dropped');
    this.#reportedDrops = total;
  }
}
