/**
 * The supervisor's half of recording: the record button. All workers feed one recording, or the rewind ring while
 * there is none. Starts and stops take effect one after the other, in the order in which they were asked for.
 */
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import { MAX_TIMER_MS, settlesWithin } from '../../core/bounded-waits.js';
import { HartapError } from '../../core/errors.js';
import type { RecordingSettings } from '../../core/settings.js';
import { Turns } from '../../core/turns.js';
import type { HarTrigger } from '../../har/types.js';
import type { Cue, Label, StartOptions } from '../fleet/deck.js';
import type { FleetReport } from '../fleet/fleet.js';
import { Membership } from '../fleet/membership.js';
import { Ring } from '../ring.js';
import { FileSink } from '../sinks/file-sink.js';
import { repairFolder } from '../sinks/folder.js';
import type { Sink } from '../sinks/sinks.js';
import { Feed } from './feed.js';
import { Recording } from './recording.js';
import { newsOf, statusOfTake, termsOf, type Pressed, type RecordingStatus, type Take } from './status.js';
import type { Toggle } from './toggles.js';
import { Watchers } from './watchers.js';

const SWEEP_AFTER_CUT_MS = 2000;

/** Without a label, the recording gets one of its own. */
type Order = StartOptions & { readonly label?: Label | Promise<Label>; readonly askedAt?: number };

export class Recorder {
  readonly #log: Logger;
  readonly #ownSink: Sink | undefined;
  readonly #feeds = new Set<Feed>();
  readonly #unwatch: (() => void)[] = [];
  readonly #ring = new Ring();
  readonly #earlier = { entries: 0, dropped: 0 };
  readonly #membership: Membership;
  #settings: RecordingSettings;
  #take: Take | undefined;
  readonly #turns = new Turns();
  #triggeredAt = -Infinity;
  #closed = false;
  readonly watchers = new Watchers({
    ring: this.#ring,
    feeds: this.#feeds,
    settings: () => this.#settings,
    recording: () => newsOf(this.status()),
  });

  /** Without a sink, recordings are files in `settings.dir`. */
  constructor(settings: RecordingSettings, log: Logger, sink?: Sink) {
    this.#settings = settings;
    this.#log = log;
    this.#ownSink = sink;
    this.#ring.configure(settings);
    this.#membership = new Membership(
      {
        last: () => this.#take?.recording,
        terms: () => this.#running && termsOf(this.#take!),
        start: (cue) => this.#press(cue, (wasOn, { label }) => ({ wasOn, label })),
        join: (cue) => this.#join(cue),
        stop: (askedBy) => this.#stop(askedBy, (recording) => recording),
      },
      log,
    );
  }

  /** Repairs what a crash has torn, and starts if the config says so. Failures are logged. */
  async open(): Promise<void> {
    const dir = this.#dir;
    if (dir) await this.#turns.take(() => repairFolder(dir, this.#log));
    this.#joinFleet();
    if (this.#settings.onStart) await this.start().catch(() => {});
  }

  /** Takes one worker's link. The recording goes on when it closes. */
  attach(link: Duplex): void {
    const tell = (): void => this.#feeds.forEach((each) => each.tellWorkers(this.#feeds.size));
    const feed: Feed = new Feed(link, {
      spare: (batch, isGift) => this.#ring.add(feed, batch, isGift),
      gap: () => this.#ring.noteGap(),
      spent: (batch) => this.#ring.addSpent(feed, batch),
      watched: (batch, kind) => this.watchers.pass(feed, batch, kind),
      news: (news) => this.watchers.tell(news),
      trigger: (fired) => this.#trigger(fired),
      closed: () => {
        this.#feeds.delete(feed);
        tell();
      },
    });
    this.#feeds.add(feed);
    tell();
    if (this.#running) void feed.join(this.#running);
    this.watchers.join(feed);
  }

  /** A running recording goes on under the new settings, but stays in its folder and keeps its `meta`. */
  configure(settings: RecordingSettings): void {
    this.#settings = settings;
    this.#ring.configure(settings);
    this.#joinFleet();
    const recording = this.#running;
    recording?.configure(settings);
    if (recording) for (const feed of this.#feeds) void feed.join(recording);
  }

  follow(toggle: Toggle): void {
    // A start that fails is in the log and in the status.
    this.#unwatch.push(toggle.watch((on) => void (on ? this.start() : this.stop()).catch(() => {})));
  }

  /** Resolves once every worker records. Does nothing if they do already. */
  async start(options: StartOptions = {}): Promise<RecordingStatus> {
    return (await this.press(options)).status;
  }

  /** `start`, for a caller who must know what it found when its turn came. */
  press(options: StartOptions = {}): Promise<Pressed> {
    const { forMs, filter } = options;
    return this.#press({ forMs, filter }, (wasOn) => ({ wasOn, status: this.status() }));
  }

  /** On every replica that shares the bucket. */
  startFleet(options: StartOptions): Promise<FleetReport> {
    return this.#ring.holdDuring(this.#membership.required.start(options));
  }

  stopFleet(): Promise<FleetReport> {
    return this.#membership.required.stop();
  }

  /** Resolves when the files are finished. `files` is empty if there was nothing to stop. */
  stop(): Promise<RecordingStatus> {
    return this.#stop(Infinity, (recording) =>
      recording ? this.status() : { ...this.status(), file: undefined, files: [] },
    );
  }

  status(): RecordingStatus {
    const own = statusOfTake(this.#take);
    return {
      ...own,
      rewind: this.#settings.rewind && this.#ring.size(),
      bucket: this.#membership.fleet?.status,
      totalEntries: this.#earlier.entries + own.entries,
      totalDropped: this.#earlier.dropped + own.dropped,
    };
  }

  /** Sweeps take as long as they need, but at most a moment more after `cut`. Uploads come last. */
  async close(cut?: AbortSignal): Promise<void> {
    for (const unwatch of this.#unwatch.splice(0)) unwatch();
    this.#membership.fleet?.leave();
    const ended = this.#turns.take(async () => {
      this.#closed = true;
      if (this.#take) await this.#end(this.#take);
    });
    await settlesWithin(ended, Infinity, cut);
    if (!(await settlesWithin(ended, SWEEP_AFTER_CUT_MS))) this.#take?.recording.abandonSweeps();
    await ended;
    for (const feed of this.#feeds) feed.destroy();
    this.watchers.close();
    this.#ring.close();
    await this.#membership.fleet?.close(cut);
  }

  get #dir(): string | undefined {
    const sink = this.#ownSink;
    return sink instanceof FileSink ? sink.folder.dir : sink ? undefined : this.#settings.dir;
  }

  get #running(): Recording | undefined {
    const take = this.#take;
    return take?.state === 'opening' || take?.state === 'on' ? take.recording : undefined;
  }

  /** A start may have to wait for a stop, a worker or the disk. The past that it begins with is the past of now. */
  #inTurnWithPast<T>(step: () => Promise<T>): Promise<T> {
    for (const feed of this.#feeds) feed.fetchPast();
    return this.#ring.holdDuring(this.#turns.take(step));
  }

  #joinFleet(): void {
    const openFiles = (): readonly string[] => (this.#take?.state === 'over' ? [] : this.status().files);
    if (!this.#closed) this.#membership.configure(this.#settings.bucket, this.#dir, openFiles);
  }

  #press<T>(order: Order, report: (wasOn: boolean, recording: Recording) => T): Promise<T> {
    return this.#inTurnWithPast(async () => {
      const take = this.#take;
      const wasOn = take?.state === 'on' && take.cause === 'request';
      if (take?.state !== 'on') await this.#begin('request', order);
      else if (take.cause === 'trigger') {
        // Whoever presses the button now must not have the recording end under them.
        take.cause = 'request';
        this.#stopAfter(take, order.forMs);
      }
      return report(wasOn, this.#take!.recording);
    });
  }

  #trigger(fired: HarTrigger): void {
    const { trigger } = this.#settings;
    const { fleet } = this.#membership;
    const [now, before] = [performance.now(), this.#triggeredAt];
    if (!trigger || this.#running || now - before < trigger.cooldownMs || fleet?.isCoolingDown(trigger))
      return;
    this.#triggeredAt = now;
    this.#inTurnWithPast(async () => {
      await fleet?.firstLook();
      if (fleet?.isCoolingDown(trigger)) this.#triggeredAt = before;
      else if (!this.#running && !this.#closed) {
        const label = fleet?.fire(fired, trigger) ?? { _trigger: fired };
        await this.#begin('trigger', { forMs: trigger.afterMs, label });
      }
    }).catch(() => {});
  }

  #join(cue: Cue): Promise<void> {
    return this.#inTurnWithPast(async () => {
      const hadPart = this.#take?.recording.label._recording === cue.label._recording;
      if (!this.#running && !hadPart) await this.#begin('trigger', cue);
    });
  }

  #stop<T>(askedBy: number, report: (stopped: Recording | undefined) => T): Promise<T> {
    const asked = this.#take?.state === 'over' ? undefined : this.#take;
    return this.#turns.take(async () => {
      const take = this.#take?.state === 'on' ? this.#take : asked;
      if (!take || take.askedAt > askedBy) return report(undefined);
      await this.#end(take);
      return report(take.recording);
    });
  }

  async #begin(cause: Take['cause'], order: Order): Promise<void> {
    if (this.#closed) throw new HartapError('RECORDING', 'cannot record: hartap is shutting down');
    const { forMs, filter, askedAt = Date.now(), label = this.#membership.fleet?.newLabel() ?? {} } = order;
    const { totalEntries, totalDropped } = this.status();
    Object.assign(this.#earlier, { entries: totalEntries, dropped: totalDropped });
    const recording = new Recording(this.#settings, this.#log, {
      sink: this.#ownSink,
      filter,
      uploads: () => this.#membership.fleet?.uploads,
    });
    const take: Take = (this.#take = { recording, askedAt, forMs, cause, state: 'opening' });
    // Workers are told first: traffic that follows the signal at once must not have to wait for the disk.
    const joined = [...this.#feeds].map((feed) => feed.join(recording));
    await Promise.all([...joined, recording.open(label)]);
    if (recording.error) {
      await this.#end(take);
      throw recording.error;
    }
    recording.beginWith(this.#ring);
    take.state = 'on';
    take.written = recording.run();
    void take.written.then(() => this.#turns.take(() => this.#end(take)));
    this.#stopAfter(take, forMs);
    const { _trigger: trigger, _recording: id } = recording.label;
    const why = trigger && `${trigger.why}, request ${trigger.requestId}`;
    this.#log.info({ file: recording.stored.files[0], trigger: why, recording: id }, 'recording started');
  }

  #stopAfter(take: Take, ms: number | undefined): void {
    clearTimeout(take.stop?.timer);
    take.stop = undefined;
    if (ms === undefined || ms > MAX_TIMER_MS) return;
    const timer = setTimeout(() => void this.#turns.take(() => this.#end(take)), ms);
    take.stop = { at: new Date(Date.now() + ms), timer };
  }

  async #end(take: Take): Promise<void> {
    if (take.state === 'over') return;
    const { recording } = take;
    const began = take.state === 'on';
    take.state = began ? 'stopping' : 'over';
    this.#stopAfter(take, undefined);
    await Promise.all([...this.#feeds].map((feed) => feed.leave()));
    recording.finish();
    await take.written;
    await recording.close();
    take.state = 'over';
    const { error: err } = recording;
    const { file, entries, bytes, dropped, uncounted, unswept, secretsOverflowed } = this.status();
    const facts = { file, entries, bytes, dropped, uncounted, unswept, secretsOverflowed };
    if (err)
      this.#log.error({ err, ...facts }, `recording ${began ? 'stopped' : 'not started'}: ${err.message}`);
    else
      this.#log[dropped > 0 || uncounted || secretsOverflowed ? 'warn' : 'info'](facts, 'recording finished');
  }
}
