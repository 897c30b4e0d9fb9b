/** The work of a recording's thread: it makes redacted entries of records, and writes them to the folder. */
import { HartapError, required } from '../../core/errors.js';
import { recordAt, sizeAt } from '../link/record.js';
import type { FileNews, Surroundings } from '../sinks/finisher.js';
import { FolderWriter, type Losses } from '../sinks/folder-writer.js';
import { Lines } from '../sinks/lines.js';
import { EntryBuilder } from './entry.js';
import { toFailure, type Built, type Parcel, type Report } from './messages.js';
import type { ThreadCalls, ThreadSettings, ThreadState } from './messages.js';
import { Redaction } from './redaction.js';

/** One `build` ends at either, however much its records grow by decoding or cost to redact. */
const SLICE_BYTES = 2 * 1024 * 1024;
const SLICE_MS = 200;
const PROGRESS_EVERY_MS = 1000;

export class Scribe implements ThreadCalls, Surroundings {
  readonly findings = new Redaction();
  readonly #shared: SharedArrayBuffer;
  readonly #report: (report: Report) => void;
  readonly #builder = new EntryBuilder();
  readonly #lines = new Lines();
  #settings!: ThreadSettings;
  #writer: FolderWriter | undefined;
  #records: Buffer = Buffer.alloc(0);
  #recordAt = 0;
  #entries = 0;
  /** Present while there are entries to write, which go before any sweep. */
  #busy: { readonly over: Promise<void>; readonly end: () => void } | undefined;
  #isAbandoned = false;
  #progressAt = 0;
  #reportedFiles: readonly string[] | undefined;

  constructor(shared: SharedArrayBuffer, report: (report: Report) => void) {
    this.#shared = shared;
    this.#report = report;
  }

  takeState(): ThreadState {
    const { files, entries = 0, bytes = 0 } = this.#writer?.stored ?? {};
    const changed = files === this.#reportedFiles ? undefined : (this.#reportedFiles = files);
    const unswept = this.#writer?.isStale ?? this.findings.lateFinds > 0;
    return { files: changed, entries, bytes, unswept, secretsOverflowed: this.findings.overflowed };
  }

  configure(settings: ThreadSettings): void {
    this.#settings = settings;
    this.findings.configure(settings.redact, this.#entries, settings.placeholderKey);
    if (this.#writer && settings.folder) this.#writer.limits = settings.folder;
  }

  async build(parcel: Parcel | undefined, epochOffsetMs: number): Promise<Built> {
    this.holdSweeps();
    if (parcel)
      [this.#records, this.#recordAt] = [Buffer.from(parcel.own ?? this.#shared, 0, parcel.bytes), 0];
    const [records, lines, until] = [this.#records, this.#lines, performance.now() + SLICE_MS];
    let failed = 0;
    do {
      const record = recordAt(records, this.#recordAt);
      this.#recordAt += sizeAt(records, this.#recordAt);
      try {
        const entry = await this.#builder.build(record, epochOffsetMs, this.#settings.maxBodyBytes);
        lines.add(this.findings.entry(entry, record.facts.secrets));
        this.#entries++;
      } catch (err) {
        failed++;
        this.log('error', { err, requestId: record.facts.id }, 'an exchange could not be recorded');
      }
    } while (this.#recordAt < records.length && lines.bytes < SLICE_BYTES && performance.now() < until);
    const entries = lines.count;
    const json = this.#writer ? undefined : lines.toJsonArray();
    if (!this.#writer) lines.clear();
    return { entries, failed, json, isAmidParcel: this.#recordAt < records.length };
  }

  holdSweeps(): void {
    if (this.#busy) return;
    let end!: () => void;
    const over = new Promise<void>((resolve) => (end = resolve));
    this.#busy = { over, end };
  }

  async open(head: string): Promise<void> {
    const writer = await new FolderWriter(required(this.#settings.folder, 'a folder'), head, this).open();
    writer.limits = this.#settings.folder!;
    this.#writer = writer;
  }

  async write(losses: Losses, more: boolean): Promise<void> {
    await this.#writer!.write(this.#lines, losses).finally(() => this.#lines.clear());
    if (!more) this.#releaseSweeps();
  }

  close(losses: Losses): Promise<void> {
    return this.#writer!.close(losses);
  }

  finish(): Promise<void> {
    this.#releaseSweeps();
    return this.#writer!.finish();
  }

  sweepAgain(path: string): Promise<boolean> {
    return this.#writer!.sweepAgain(path);
  }

  abandonSweeps(): void {
    this.#isAbandoned = true;
  }

  async turn(): Promise<void> {
    await this.#busy?.over;
    if (this.#isAbandoned) throw new HartapError('RECORDING', 'the shutdown was cut short');
    if (performance.now() - this.#progressAt < PROGRESS_EVERY_MS) return;
    this.#progressAt = performance.now();
    this.#report({ kind: 'progress' });
  }

  log(level: 'info' | 'warn' | 'error', { err, ...fields }: Record<string, unknown>, message: string): void {
    this.#report({
      kind: 'log',
      level,
      fields,
      message,
      failure: err === undefined ? undefined : toFailure(err),
    });
  }

  tell(news: FileNews): void {
    this.#report({ kind: 'file', news });
  }

  #releaseSweeps(): void {
    this.#busy?.end();
    this.#busy = undefined;
  }
}
