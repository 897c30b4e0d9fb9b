/**
 * One recording: it turns its backlog into redacted entries and gives them to the sink. It works in slices of a
 * few milliseconds, so that the process stays free for signals, and holds the entries of one slice at a time.
 */
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { HartapError, toError } from '../../core/errors.js';
import { Filter, overrule } from '../../core/matching/filter.js';
import type { RecordingFilter, RecordingSettings } from '../../core/settings.js';
import { harHead } from '../../har/file/layout.js';
import type { HarEntry } from '../../har/types.js';
import { Redactor } from '../../redaction/redactor.js';
import { Backlog } from '../backlog.js';
import { totalMs } from '../link/phases.js';
import { countRecords, sharedClockOffsetMs, type ExchangeRecord } from '../link/record.js';
import type { Ring } from '../ring.js';
import type { Sink, SinkWriter } from '../sinks/sinks.js';
import { buildEntry } from './entry.js';

/** On top of what came from the rewind ring. */
const MAX_QUEUE_BYTES = 64 * 1024 * 1024;
/** A record waits this long for those of other workers that ended before it. */
const SETTLE_MS = 100;
const POLL_MS = 50;
const SLICE_MS = 4;
/** How long the sink may take to open, and over all that is left once the recording has stopped. */
const OPEN_PATIENCE_MS = 5000;
const STOP_PATIENCE_MS = 10_000;
/** What it gets for closing, even if the rest is used up. */
const CLOSE_PATIENCE_MS = 2000;
const WARN_EVERY_MS = 5000;

export class Recording {
  readonly startedAt = new Date();
  /** How often exchanges may have been lost that nobody could count. */
  gaps = 0;
  error: HartapError | undefined;
  readonly #backlog = new Backlog();
  #maxQueueBytes = MAX_QUEUE_BYTES;
  readonly #ownFilter: Partial<RecordingFilter> | undefined;
  readonly #log: Logger;
  /** Never stored, so a placeholder cannot be checked against guesses. */
  readonly #key = randomBytes(32);
  readonly #clockOffsetMs = sharedClockOffsetMs();
  /** Added to a time on the shared clock, it gives the time of day. */
  #epochOffsetMs = performance.timeOrigin - this.#clockOffsetMs;
  #settings!: RecordingSettings;
  readonly #firstFilter: Filter;
  /** On the shared clock. From then on every worker knew the filter. */
  #joinedAt = Infinity;
  #redactor: Redactor | undefined;
  #writer: SinkWriter | undefined;
  /** Settles when the sink has no write under way. */
  #writing: Promise<unknown> = Promise.resolve();
  #lost = 0;
  #written = 0;
  #offered = 0;
  #finishing = false;
  #patienceMs = OPEN_PATIENCE_MS;
  /** Tells whatever is being waited for that the recording is finishing. */
  #hurry: (() => void) | undefined;
  #warnedAt = -Infinity;

  constructor(settings: RecordingSettings, log: Logger, filter?: Partial<RecordingFilter>) {
    this.#ownFilter = filter;
    this.#log = log;
    this.configure(settings);
    this.#firstFilter = new Filter(this.filter);
  }

  /** A write that was given up may still land, and then its entries no longer count here. */
  get dropped(): number {
    return this.#lost + (this.error ? this.#offered - this.stored.entries : 0);
  }

  get filter(): RecordingFilter {
    return overrule(this.#settings.filter, this.#ownFilter);
  }

  get stored(): NonNullable<SinkWriter['stored']> {
    return this.#writer?.stored ?? { files: [], entries: this.#written, bytes: 0 };
  }

  configure(settings: RecordingSettings): void {
    this.#settings = settings;
    this.#redactor = settings.redact && new Redactor(settings.redact);
  }

  beginWith(past: Ring): void {
    this.#maxQueueBytes += past.size().bytes;
    if (!past.moveTo(this.#backlog)) this.noteGap('a worker died or fell behind within the rewind window');
    this.#joinedAt = performance.now() + this.#clockOffsetMs;
  }

  add(source: object, batch: Buffer): void {
    if (this.error || this.#backlog.bytes > this.#maxQueueBytes) this.drop(countRecords(batch));
    else this.#backlog.add(source, batch);
  }

  drop(count: number): void {
    this.#lost += count;
    const now = performance.now();
    if (this.error || now - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = now;
    this.#log.warn({ dropped: this.dropped }, 'the recording cannot keep up, and is dropping entries');
  }

  noteGap(why: string): void {
    this.gaps++;
    this.#log.warn(
      { file: this.stored.files.at(-1) },
      `${why}, so the recording may lack exchanges that it cannot count`,
    );
  }

  /** Sets `error` if it fails. */
  async open(sink: Sink): Promise<void> {
    const opening = (async () => sink.open(harHead(this.#settings.meta)))();
    try {
      this.#writer = await this.#fromSink(opening, true);
      this.#patienceMs = STOP_PATIENCE_MS;
    } catch (error) {
      this.#fail(error);
      opening.then((late) => late.close(this.dropped, this.gaps)).catch(() => {});
    }
  }

  /** Writes until `finish` was called and nothing is left, or until the sink fails. Never rejects. */
  async run(): Promise<void> {
    const writer = this.#writer;
    if (!writer) return;
    try {
      let reported = 0;
      while (!this.#finishing || this.#backlog.entries > 0) {
        const [entries, more] = await this.#slice();
        if (entries.length > 0 || this.dropped + this.gaps > reported) {
          reported = this.dropped + this.gaps;
          const write = this.#write(writer, entries);
          this.#writing = write.catch(() => {});
          await this.#fromSink(write);
        }
        await (more || this.#finishing ? nextTurn() : this.#pause());
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  /** No more records will be added. */
  finish(): void {
    this.#finishing = true;
    this.#hurry?.();
  }

  /** After `run` has returned. Never rejects. */
  async close(): Promise<void> {
    // The status keeps the last recording, and would keep its spare memory too.
    this.#backlog.trim(0);
    this.#patienceMs = Math.max(this.#patienceMs, CLOSE_PATIENCE_MS);
    // Never beside a write, however late that ends: both would write where the tail is.
    const closed = this.#writing.then(() => this.#writer?.close(this.dropped, this.gaps));
    try {
      await this.#fromSink(closed, true);
    } catch (error) {
      this.#fail(error);
      const facts = (): object => ({
        file: this.stored.files.at(-1),
        entries: this.stored.entries,
        dropped: this.dropped,
      });
      closed.then(
        () => this.#log.warn(facts(), 'the recording was finished late'),
        () => {},
      );
    }
  }

  async #write(writer: SinkWriter, entries: readonly HarEntry[]): Promise<void> {
    this.#offered += entries.length;
    await writer.write(entries, this.dropped, this.gaps);
    this.#written += entries.length;
  }

  #fail(error: unknown): void {
    this.error ??= toError(error, 'RECORDING');
    for (let record; (record = this.#backlog.take(Infinity));) if (this.#takes(record)) this.#lost++;
    this.#backlog.trim(0);
  }

  /** The entries of one slice of work, and whether more are due. */
  async #slice(): Promise<[HarEntry[], boolean]> {
    const began = performance.now();
    const now = began + this.#clockOffsetMs;
    // Followed only when it jumps: Date.now() is too coarse to keep the starts of entries in order.
    if (Math.abs(now + this.#epochOffsetMs - Date.now()) > 50) this.#epochOffsetMs = Date.now() - now;
    const entries: HarEntry[] = [];
    for (let record; (record = this.#backlog.take(this.#finishing ? Infinity : now - SETTLE_MS));) {
      if (!this.#takes(record)) continue;
      try {
        const entry = await buildEntry(record, this.#epochOffsetMs, this.#settings.maxBodyBytes);
        entries.push(this.#redactor?.entry(entry) ?? entry);
      } catch (err) {
        this.#lost++;
        this.#log.error({ err, requestId: record.facts.id }, 'an exchange could not be recorded');
      }
      if (performance.now() - began > SLICE_MS) return [entries, true];
    }
    return [entries, false];
  }

  /** Workers apply the filter, but not to what began before they knew it, such as all that the ring had. */
  #takes({ facts, endedAt }: ExchangeRecord): boolean {
    if (endedAt - totalMs(facts.phases) > this.#joinedAt) return true;
    const filter = this.#firstFilter;
    return (
      filter.takesStatus(facts.status) && filter.takesRequest(facts.method, facts.authority, facts.target)
    );
  }

  #pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, POLL_MS);
      this.#hurry = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** Waits for the sink: as long as it takes while recording, and otherwise as long as patience lasts. */
  async #fromSink<T>(work: T | Promise<T>, urgent = this.#finishing): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    let since: number | undefined;
    const tooLong = new Promise<never>((_, reject) => {
      this.#hurry = () => {
        since ??= performance.now();
        const giveUp = (): void => reject(new HartapError('RECORDING', 'the disk or sink is too slow'));
        timer ??= setTimeout(giveUp, Math.max(0, this.#patienceMs));
      };
    });
    if (urgent) this.#hurry?.();
    try {
      return await Promise.race([work, tooLong]);
    } finally {
      clearTimeout(timer);
      this.#hurry = undefined;
      if (since !== undefined) this.#patienceMs -= performance.now() - since;
    }
  }
}
