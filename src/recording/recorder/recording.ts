/**
 * One recording. It keeps the queue, the counts and the time limits, and leaves all that is slow to a thread of its
 * own: it hands that thread one parcel of records at a time, and has the entries written before the next.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { settlesWithin } from '../../core/bounded-waits.js';
import { toError, type HartapError } from '../../core/errors.js';
import { overrule } from '../../core/matching/filter.js';
import type { RecordingFilter, RecordingSettings } from '../../core/settings.js';
import { harHead } from '../../har/file/layout.js';
import type { Label } from '../fleet/deck.js';
import type { Uploads } from '../fleet/uploads.js';
import { countRecords } from '../link/record.js';
import type { Ring } from '../ring.js';
import { FileSink } from '../sinks/file-sink.js';
import type { Losses } from '../sinks/folder-writer.js';
import { repairFolder } from '../sinks/folder.js';
import type { SecretMarks, Sink, Stored } from '../sinks/sinks.js';
import type { Built, ThreadSettings } from '../thread/messages.js';
import { openFolder, openSink, type Outlet } from './outlets.js';
import { Patience } from './patience.js';
import { Queue } from './queue.js';
import { Thread } from './thread.js';

const POLL_MS = 50;
/** How long the sink may take to open, and over all that is left once the recording has stopped. */
const OPEN_PATIENCE_MS = 5000;
const STOP_PATIENCE_MS = 10_000;
/** What it gets for closing, even if the rest is used up. */
const CLOSE_PATIENCE_MS = 2000;
const WARN_EVERY_MS = 5000;

interface Setup {
  /** Without one, it writes to `settings.dir`. */
  readonly sink: Sink | undefined;
  readonly filter: Partial<RecordingFilter> | undefined;
  /** A reload may change the bucket. */
  readonly uploads: () => Uploads | undefined;
}

export class Recording {
  readonly startedAt = new Date();
  readonly ownFilter: Partial<RecordingFilter> | undefined;
  label: Label = {};
  /** How often exchanges may have been lost that nobody could count. */
  gaps = 0;
  /** Those that were deleted before their upload. */
  lostFiles = 0;
  error: HartapError | undefined;
  readonly #log: Logger;
  readonly #sink: Sink | undefined;
  readonly #uploads: Setup['uploads'];
  readonly #queue: Queue;
  readonly #thread: Thread;
  readonly #patience = new Patience(OPEN_PATIENCE_MS);
  readonly #onLost = (): void => void this.lostFiles++;
  #settings: RecordingSettings;
  #outlet: Outlet | undefined;
  /** Settles when the outlet is not being opened or written to. */
  #writing: Promise<unknown> = Promise.resolve();
  #isWriting = false;
  /** The thread has records of its parcel left. */
  #isAmidParcel = false;
  #lost = 0;
  #offered = 0;
  #warnedAt = -Infinity;

  constructor(settings: RecordingSettings, log: Logger, { sink, filter, uploads }: Setup) {
    this.#uploads = uploads;
    this.#settings = settings;
    this.#log = log;
    this.#sink = sink;
    this.ownFilter = filter;
    this.#queue = new Queue(this.filter);
    this.#thread = new Thread(log, {
      died: (error) => {
        if (this.#isWriting && this.#threadSettings.folder) this.noteGap('the thread died amid a write');
        this.#fail(error);
      },
      overflowed: () =>
        log.warn(
          { file: this.stored.files.at(-1) },
          'too many secrets to remember: some may be left where they are repeated',
        ),
      file: (news) => {
        const { path } = news;
        if (news.kind === 'deleted') uploads()?.deleted(path, news.wasStale);
        else if (news.kind === 'finished') this.#ownUploads?.offer(path, () => this.#sweepAgain(path));
        else this.#ownUploads?.expect(path, news.bytes, this.#onLost);
      },
    });
  }

  /** A write that was given up may still land, and then its entries no longer count here. */
  get dropped(): number {
    return this.#lost + (this.error ? this.#offered - this.stored.entries : 0);
  }

  get filter(): RecordingFilter {
    return overrule(this.#settings.filter, this.ownFilter);
  }

  get stored(): Stored {
    return (this.#outlet ?? this.#thread).stored;
  }

  get marks(): SecretMarks {
    return this.#thread.marks;
  }

  /** Files go to a bucket only if there was one when the recording began. */
  get #ownUploads(): Uploads | undefined {
    return this.label._recording && this.#threadSettings.folder ? this.#uploads() : undefined;
  }

  get #losses(): Losses {
    return { dropped: this.dropped, gaps: this.gaps };
  }

  get #threadSettings(): ThreadSettings {
    const { maxBodyBytes, redact, placeholderKey, dir, rotate, maxTotalBytes, whenFull } = this.#settings;
    const sink = this.#sink ?? new FileSink({ dir, rotate, maxTotalBytes, whenFull });
    return {
      maxBodyBytes,
      redact,
      placeholderKey,
      folder: sink instanceof FileSink ? sink.folder : undefined,
    };
  }

  configure(settings: RecordingSettings): void {
    this.#settings = { ...settings, dir: this.#settings.dir };
    this.#thread.configure(this.#threadSettings).catch((error: unknown) => this.#fail(error));
  }

  beginWith(past: Ring): void {
    if (!this.#queue.beginWith(past)) this.noteGap('a worker died or fell behind within the rewind window');
  }

  add(source: object, batch: Buffer, isGift: boolean): void {
    if (this.error || !this.#queue.add(source, batch, isGift)) this.drop(countRecords(batch));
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

  /** Sets `error` if it fails. A fleet may still be agreeing on the label. */
  async open(label: Label | Promise<Label>): Promise<void> {
    const [settings, sink, thread] = [this.#threadSettings, this.#sink, this.#thread];
    const { meta } = this.#settings;
    if (!(label instanceof Promise)) this.label = label;
    try {
      await thread.start(settings, this.#queue.shared);
      const head = { ...harHead(meta), ...(this.label = await label) };
      const opening = sink && !settings.folder ? openSink(sink, thread, head) : openFolder(thread, head);
      this.#writing = opening.then((outlet) => (this.#outlet = outlet)).catch(() => {});
      await this.#patience.waitFor(opening, true);
      this.#patience.leftMs = STOP_PATIENCE_MS;
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Writes until `finish` was called and nothing is left, or until the sink or the thread fails. Never rejects. */
  async run(): Promise<void> {
    const [queue, patience] = [this.#queue, this.#patience];
    try {
      let reported = 0;
      let hadMore = false;
      while (!this.error && (!patience.isHurried || this.#isAmidParcel || !queue.isEmpty)) {
        const built = await this.#build();
        const more = patience.isHurried || this.#isAmidParcel || queue.isFarBehind;
        // Sweeps that were told to stand back are told when there is no more.
        if (built || (hadMore && this.#threadSettings.folder) || this.dropped + this.gaps > reported) {
          reported = this.dropped + this.gaps;
          if (!built) await this.#thread.holdSweeps();
          await patience.waitFor(this.#write(built, more));
        }
        hadMore = more;
        await (more || patience.isHurried ? nextTurn() : patience.pause(POLL_MS));
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  /** No more records will be added. */
  finish(): void {
    this.#patience.hurry();
  }

  /** The files stay marked as they are. */
  abandonSweeps(): void {
    this.#thread.call('abandonSweeps').catch(() => {});
  }

  /** After `run` has returned. Never rejects. */
  async close(): Promise<void> {
    // The status keeps the last recording, and would keep its spare memory too.
    this.#lost += this.#queue.clear();
    this.#patience.leftMs = Math.max(this.#patience.leftMs, CLOSE_PATIENCE_MS);
    const fail = (error: unknown): void => this.#fail(error);
    await this.#thread.holdSweeps().catch(fail);
    // Never beside a write, however late that ends: both would write where the tail is.
    const closed = this.#writing.then(() => this.#outlet?.close(this.#losses)).catch(fail);
    const finished = closed
      .then(() => this.#outlet?.finish())
      .catch(fail)
      .then(() => this.#endThread())
      .then(() => this.#offerFiles());
    try {
      await this.#patience.waitFor(closed, true);
      await finished;
    } catch (error) {
      fail(error);
      this.#thread.unref();
      if (!this.#threadSettings.folder) void this.#thread.end();
      void finished.then(() => {
        const { files, entries } = this.stored;
        const facts = { file: files.at(-1), entries, dropped: this.dropped };
        if (this.#outlet) this.#log.warn(facts, 'the recording was finished late');
      });
    }
  }

  async #build(): Promise<Built | undefined> {
    const parcel = this.#isAmidParcel ? undefined : this.#queue.take(this.#patience.isHurried);
    if (!parcel && !this.#isAmidParcel) return undefined;
    this.#offered += parcel?.records ?? 0;
    const built = await this.#thread.watched(this.#thread.call('build', parcel, this.#queue.epochOffsetMs));
    this.#offered -= built.failed;
    this.#lost += built.failed;
    this.#isAmidParcel = built.isAmidParcel;
    return built;
  }

  #write(built: Built | undefined, more: boolean): Promise<void> {
    this.#isWriting = true;
    const write = this.#outlet!.write(built, this.#losses, more);
    this.#writing = write.catch(() => {}).then(() => (this.#isWriting = false));
    return write;
  }

  #offerFiles(): void {
    const { files } = this.stored;
    for (const last of files.slice(-1)) this.#ownUploads?.expect(last, 0, this.#onLost);
    this.#ownUploads?.offerLast(files, this.#onLost);
  }

  #sweepAgain(path: string): Promise<boolean> {
    return this.#thread.call('sweepAgain', path).catch(() => false);
  }

  /** A thread that died may have left a torn write or a draft. */
  async #endThread(): Promise<void> {
    const dir = this.#thread.death && this.#threadSettings.folder?.dir;
    const ended = this.#thread.end().then(() => (dir ? repairFolder(dir, this.#log) : undefined));
    await settlesWithin(ended, CLOSE_PATIENCE_MS);
  }

  #fail(error: unknown): void {
    this.error ??= toError(error, 'RECORDING');
    this.#lost += this.#queue.clear();
  }
}
