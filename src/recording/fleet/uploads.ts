/**
 * The files that the bucket does not have yet. They go one at a time, and one that fails goes to the end of the line.
 * The files and their receipts are the only lasting state: what a crash interrupts, the next start finds in the folder.
 * Each is swept of all that its recording knows when its turn comes. One that can no longer be swept stays here.
 */
import type { Logger } from 'pino';
import type { Bucket } from '../../bucket/bucket.js';
import { upload } from '../../bucket/upload.js';
import { delay } from '../../core/bounded-waits.js';
import { Turns } from '../../core/turns.js';
import { listOwnFiles } from '../sinks/folder.js';
import { FileChanged, withFinishedFile, type FinishedFile } from './finished-file.js';
import { awaitsSweep, Line, type LineSize, type SweepAgain, type Waiting } from './line.js';
import { filesWithReceipts, readReceipt, removeReceipt, writeReceipt, type Receipt } from './receipts.js';
import { Trouble, type TroubleStatus } from './trouble.js';

const FIRST_WAIT_MS = 1000;
const MAX_WAIT_MS = 60_000;
/** Whoever waits for the backlog gives up when no file has gone through for this long, and none is on its way. */
const STALLED_MS = 10_000;
const LOOK_MS = 50;

export interface UploadsStatus extends TroubleStatus, LineSize {
  /** These count files since the start: sent, deleted before that, and kept back because a sweep was missed. */
  readonly uploaded: number;
  readonly lost: number;
  readonly withheld: number;
}

export class Uploads {
  readonly #bucket: Bucket;
  readonly #prefix: string;
  readonly #log: Logger;
  readonly #trouble: Trouble;
  readonly #backlog = new Line();
  readonly #counts = { uploaded: 0, lost: 0, withheld: 0 };
  /** News of files takes effect in the order in which it came. */
  readonly #news = new Turns();
  readonly #closed = new AbortController();
  #pause = new AbortController();
  #sending: { readonly path: string; isDeleted: boolean; isOnItsWay: boolean } | undefined;
  #isRunning = false;
  #failuresInRow = 0;
  #progressAt = 0;

  constructor(bucket: Bucket, prefix: string, log: Logger) {
    this.#bucket = bucket;
    this.#prefix = prefix;
    this.#log = log;
    this.#trouble = new Trouble(log, 'an upload failed, and will be tried again');
  }

  get status(): UploadsStatus {
    return { ...this.#backlog.figures, ...this.#counts, ...this.#trouble.status };
  }

  has(path: string): boolean {
    return this.#backlog.has(path);
  }

  /** Takes up what earlier runs have left in a folder. */
  search(dir: string, isInUse: (path: string) => boolean): void {
    void this.#news.take(async () => {
      const noted = await filesWithReceipts(dir);
      // A folder that cannot be read is reported when a recording starts.
      const files = await listOwnFiles(dir).catch(() => undefined);
      if (!files) return;
      const paths = new Set(files.map(({ path }) => path));
      for (const path of noted) if (!paths.has(path)) await removeReceipt(path);
      for (const path of paths) if (!isInUse(path) && !this.has(path)) await this.#admit(path);
    });
  }

  /** Takes over what waited for another bucket. */
  inherit(other: Uploads): void {
    void this.#news.take(() =>
      other.#news.take(() => {
        for (const [path, waiting] of other.#backlog)
          this.#backlog.set(path, {
            ...waiting,
            state: waiting.state === 'expected' ? 'expected' : 'queued',
          });
        return Promise.resolve(this.#wake());
      }),
    );
  }

  /** Of a part that is not yet offered. From now on, its deletion counts. A recording has one `onLost`. */
  expect(path: string, bytes: number, onLost: () => void): void {
    void this.#news.take(() =>
      Promise.resolve(this.#backlog.set(path, { bytes, state: 'expected', onLost })),
    );
  }

  /** Of a part whose recording runs, and may make it stale again. */
  offer(path: string, sweepAgain: SweepAgain): void {
    void this.#news.take(() => this.#admit(path, sweepAgain));
  }

  /** Of a recording that is over. Its files have no sweep to wait for any more, but those of the next may. */
  offerLast(paths: readonly string[], onLost: () => void): void {
    void this.#news.take(async () => {
      const isOwn = (waiting: Waiting): boolean => (waiting.onLost ?? onLost) === onLost;
      const held = [...this.#backlog].flatMap(([path, each]) =>
        awaitsSweep(each) && isOwn(each) ? path : [],
      );
      for (const path of new Set([...paths, ...held])) await this.#admit(path);
    });
  }

  deleted(path: string, wasStale: boolean): void {
    void this.#news.take(async () => {
      if (wasStale && (await readReceipt(path)).version)
        this.#log.warn(
          { file: path },
          "a file was deleted before its last sweep, so the bucket's copy may hold values that were found secret later",
        );
      await this.#onDeleted(path);
    });
  }

  /** Tries again now. */
  hurry(): void {
    this.#failuresInRow = 0;
    this.#pause.abort();
  }

  /** Waits for the backlog as long as it shrinks, but no longer than `maxMs`. */
  async settle(maxMs: number, cut: AbortSignal = this.#closed.signal): Promise<void> {
    const began = performance.now();
    let hasAllNews = false;
    void this.#news.take(() => Promise.resolve((hasAllNews = true)));
    this.hurry();
    while (!hasAllNews || this.#backlog.size > 0) {
      const now = performance.now();
      const isStalled = !this.#sending?.isOnItsWay && now - Math.max(began, this.#progressAt) > STALLED_MS;
      if (cut.aborted || now - began > maxMs || isStalled) return;
      // Pauses stay short meanwhile.
      this.#failuresInRow = 0;
      await delay(LOOK_MS, cut);
    }
  }

  close(): void {
    this.#closed.abort();
    this.#pause.abort();
  }

  async #admit(path: string, sweepAgain?: SweepAgain): Promise<void> {
    // One that cannot be read now is tried, and reported, in its turn.
    const file = await withFinishedFile(path, (found) => found).catch(() => undefined);
    if (file === 'foreign') return void this.#backlog.delete(path);
    if (file === 'gone') return this.#onDeleted(path);
    const { bytes = 0, version } = file ?? {};
    if (version && version === (await readReceipt(path)).version) return void this.#backlog.delete(path);
    this.#backlog.set(path, {
      ...this.#backlog.get(path),
      bytes,
      version,
      sweepAgain,
      state: this.#backlog.stateAfterSweep,
    });
    this.#wake();
  }

  #wake(): void {
    if (!this.#isRunning) void this.#run();
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    for (let next; !this.#closed.signal.aborted && (next = this.#backlog.next(() => this.#wake()));) {
      const [path, waiting] = next;
      try {
        await this.#send(path, waiting);
      } catch (error) {
        if (this.#closed.signal.aborted) break;
        this.#backlog.putOff(path);
        this.#trouble.failed(error, { file: path, ...this.#backlog.figures });
        const waitMs = Math.min(MAX_WAIT_MS, FIRST_WAIT_MS * 2 ** this.#failuresInRow++);
        // Replicas that failed together do not come back together.
        await delay(waitMs * (0.5 + Math.random() / 2), (this.#pause = new AbortController()).signal);
      }
    }
    if (this.#backlog.size === 0) this.#trouble.worked();
    this.#isRunning = false;
  }

  async #send(path: string, waiting: Waiting): Promise<void> {
    const sending = { path, isDeleted: false, isOnItsWay: false };
    this.#sending = sending;
    try {
      await withFinishedFile(path, async (file) => {
        if (file === 'gone') return void (sending.isDeleted = true);
        if (file === 'foreign') throw new FileChanged();
        if (!file.isSwept && waiting.sweepAgain && waiting.state !== 'fresh')
          return void (waiting.state = 'stale');
        const receipt = await readReceipt(path);
        // Where the bucket has an earlier version, that holds the same secret, and is better off with the mark.
        if (!file.isSwept && !waiting.sweepAgain && !receipt.version) {
          this.#counts.withheld++;
          this.#log.warn({ file: path }, 'a file is not uploaded, because it was never swept');
        } else if (file.version !== receipt.version) await this.#upload(path, file, receipt);
        // Another version may have been offered meanwhile.
        const latest = this.#backlog.get(path);
        if (latest === waiting || latest?.version === file.version) this.#backlog.delete(path);
      });
    } catch (error) {
      if (!(error instanceof FileChanged)) throw error;
      // It is the open file of another daemon in the same folder.
      this.#backlog.delete(path);
    } finally {
      this.#sending = undefined;
      if (sending.isDeleted) await this.#forget(path);
    }
  }

  async #upload(path: string, file: FinishedFile, receipt: Receipt): Promise<void> {
    const key = this.#prefix + file.key;
    const wasSent = await upload(this.#bucket, {
      ...file,
      key,
      openParts: receipt.openParts,
      onOpenParts: (openParts) => writeReceipt(path, { ...receipt, openParts }),
      onSending: () => (this.#sending!.isOnItsWay = true),
    });
    await writeReceipt(path, { version: file.version });
    this.#progressAt = performance.now();
    this.#failuresInRow = 0;
    this.#trouble.worked();
    if (!receipt.version) this.#counts.uploaded++;
    const facts = { file: path, url: this.#bucket.url(key), bytes: file.bytes };
    this.#log.info(facts, wasSent ? 'uploaded a recording' : 'the bucket has this recording already');
  }

  async #onDeleted(path: string): Promise<void> {
    // An upload that has the file open goes on.
    if (path === this.#sending?.path) this.#sending.isDeleted = true;
    else await this.#forget(path);
  }

  async #forget(path: string): Promise<void> {
    this.#backlog.get(path)?.onLost?.();
    if (this.#backlog.delete(path))
      this.#log.warn(
        { file: path, lost: ++this.#counts.lost, ...this.#backlog.figures },
        'a file was deleted or moved before it was uploaded',
      );
    await removeReceipt(path);
  }
}
