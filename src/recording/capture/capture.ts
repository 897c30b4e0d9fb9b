/**
 * The worker's half of recording. It taps exchanges and ships what it saw to the recorder in batches. It decodes
 * nothing and never waits: what the link has no room for is dropped and counted.
 */
import { randomInt } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import { settlesWithin } from '../../core/bounded-waits.js';
import type { Exchange } from '../../core/exchange.js';
import { Filter } from '../../core/matching/filter.js';
import { originForm } from '../../core/matching/paths.js';
import type { RecordingFilter, RecordingSettings } from '../../core/settings.js';
import type { HarTrigger } from '../../har/types.js';
import { Link, type Order, type Report } from '../link/link.js';
import type { MirrorReport } from '../link/mirror-report.js';
import { BatchWriter, sharedClockOffsetMs } from '../link/record.js';
import { Holdback } from './holdback.js';
import { BodyBudget } from './kept-body.js';
import { KeptMirror } from './kept-mirror.js';
import { LatestRoom } from './latest.js';
import { Showing } from './showing.js';
import { recordOf } from './snapshot.js';
import { Tap } from './tap.js';
import { triggerByAnswer, triggerByMirror } from './trigger.js';

const FLUSH_MS = 25;
/** On top of the past that a recording begins with. */
const MAX_UNSENT_BYTES = 32 * 1024 * 1024;
/** An entry is one string, and the longest that V8 can make has 512 MiB. */
const MAX_BODY_BYTES = 128 * 1024 * 1024;
const MAX_WATCH_BYTES = 16 * 1024 * 1024;
const MAX_LATESTS = 64;
const CLOSE_MS = 2000;
/** How long a stop waits for the mirrors of exchanges that have ended. */
const MIRROR_WAIT_MS = 1000;

export class Capture {
  /** Whether `observe` should be called: while recording or watched, and always with `rewind` or `trigger`. */
  active = false;
  readonly #log: Logger;
  readonly #link: Link<Order, Report>;
  readonly #batch = new BatchWriter((batch) => this.#pass(batch));
  readonly #holdback = new Holdback((batch) => this.#link.sendBatch(batch));
  readonly #budget = new BodyBudget();
  /** For exchanges that only watchers get. */
  readonly #watchBudget = new BodyBudget();
  readonly #latestRoom = new LatestRoom();
  readonly #clockOffsetMs = sharedClockOffsetMs();
  /** A list and not a Set, whose table would be rebuilt again and again under this much turnover. */
  readonly #running: Tap[] = [];
  #settings: RecordingSettings | undefined;
  /** The filter of the running recording. */
  #recording: RecordingFilter | undefined;
  #workers = 1;
  #filter: Filter | undefined;
  #closed = false;
  #timer: NodeJS.Timeout | undefined;
  #dropped = 0;
  #triggeredBy: HarTrigger | undefined;
  #showing: Showing | undefined;
  /** Workers count from far apart. */
  #serial = randomInt(2 ** 48 - 1) * 16;
  /** An order to stop, while it waits for mirrors. */
  #heldStop: Order | undefined;

  constructor(link: Duplex, log: Logger) {
    this.#log = log;
    this.#link = new Link(link, { message: (order) => this.#hear(order), closed: () => this.#shut() });
  }

  configure(settings: RecordingSettings): void {
    if (!this.#settings) this.#link.send({ kind: 'serving' });
    this.#settings = settings;
    this.#budget.maxBodyBytes = Math.min(settings.maxBodyBytes, MAX_BODY_BYTES);
    this.#budget.maxBytes = settings.maxMemoryBytes;
    this.#watchBudget.maxBodyBytes = this.#budget.maxBodyBytes;
    this.#watchBudget.maxBytes = Math.min(settings.maxMemoryBytes, MAX_WATCH_BYTES);
    this.#update();
  }

  /** Call it before any layer has wrapped the exchange. */
  observe(exchange: Exchange): void {
    const { received, request } = exchange;
    const isRecorded = !!this.#filter?.takesRequest(
      received.method,
      request.authority,
      originForm(received.target),
    );
    if (!isRecorded && !this.#showing) return;
    const tap = new Tap(
      exchange,
      ++this.#serial,
      isRecorded ? this.#budget : this.#watchBudget,
      this.#latestRoom,
    );
    tap.isRecorded = isRecorded;
    tap.index = this.#running.push(tap) - 1;
    exchange.onEnd(() => {
      if (tap.index === -1) return;
      const now = (tap.endedAt = performance.now());
      this.#checkTrigger(tap, triggerByAnswer);
      if (!tap.mirror || tap.mirror.verdict) this.#finish(tap, now);
      else this.#flushSoon();
    });
  }

  /** The exchange's record waits until the function that this gives has been called. */
  awaitMirror(exchange: Exchange, upstream: string): ((report: MirrorReport) => void) | undefined {
    // It has just been observed, so the search is short.
    const tap = this.#running.findLast((each) => each.exchange === exchange);
    if (!tap) return undefined;
    const mirror = (tap.mirror = new KeptMirror(upstream, tap.budget));
    return (report) => {
      mirror.keep(report);
      if (tap.index !== -1 && tap.endedAt > 0) this.#finish(tap, performance.now());
    };
  }

  /** Hands over all that it has, with running exchanges as far as they got. */
  async close(): Promise<void> {
    this.#obeyHeldStop();
    if (this.#recording) this.#shipRunning();
    this.#sendPast();
    this.#shut();
    this.#link.send({ kind: 'done' });
    const timer = setTimeout(() => this.#link.destroy(), CLOSE_MS);
    await this.#link.end();
    clearTimeout(timer);
  }

  #hear(order: Order): void {
    if (order.kind !== 'record') return this.#obey(order);
    this.#obeyHeldStop();
    const awaited = order.filter
      ? []
      : this.#running.flatMap((tap) => (tap.endedAt > 0 && tap.mirror?.reported) || []);
    if (!this.#recording || awaited.length === 0) return this.#obey(order);
    this.#heldStop = order;
    void settlesWithin(Promise.all(awaited), MIRROR_WAIT_MS).then(
      () => this.#heldStop === order && this.#obeyHeldStop(),
    );
  }

  #obeyHeldStop(): void {
    const order = this.#heldStop;
    this.#heldStop = undefined;
    if (order) this.#obey(order);
  }

  #obey(order: Order): void {
    if (order.kind === 'workers') {
      this.#workers = order.count;
    } else if (order.kind === 'past') {
      this.#sendPast();
    } else if (order.kind === 'show') {
      this.#show(order.id);
    } else {
      if (this.#recording && !order.filter) this.#shipRunning();
      this.#flush();
      if (order.filter) this.#holdback.sendAll();
      this.#recording = order.filter;
      this.#link.send({ kind: 'obeyed', id: order.id });
    }
    this.#update();
  }

  #sendPast(): void {
    this.#flush();
    this.#holdback.sendAll();
  }

  #show(id: number | undefined): void {
    if (id === undefined || this.#closed) return void (this.#showing = void this.#showing?.close());
    this.#sendPast();
    this.#showing ??= new Showing(this.#link, this.#running, this.#clockOffsetMs);
    for (const tap of this.#running) tap.shown = undefined;
    this.#link.send({ kind: 'showing', id });
  }

  #shut(): void {
    this.#closed = true;
    this.#show(undefined);
    clearTimeout(this.#timer);
    this.#holdback.close();
    this.#update();
  }

  #update(): void {
    const settings = this.#settings;
    if (settings && !this.#closed) this.#holdback.configure(settings, this.#workers);
    const lists = this.#recording ?? (settings?.rewind || settings?.trigger ? settings.filter : undefined);
    this.#filter = settings && lists && !this.#closed ? new Filter(lists) : undefined;
    this.active = this.#filter !== undefined || this.#showing !== undefined;
    this.#latestRoom.most = this.#showing ? MAX_LATESTS : 0;
    for (const tap of [...this.#running]) {
      if (tap.isRecorded && !this.#filter) tap.leaveRecording(this.#watchBudget);
      if (!this.#showing) tap.dropLatest();
      if (!tap.isRecorded && !this.#showing) this.#release(tap);
    }
  }

  #finish(tap: Tap, now: number): void {
    this.#ship(tap, now);
    this.#showing?.show(tap, now);
    this.#checkTrigger(tap, triggerByMirror);
    this.#release(tap);
  }

  #release(tap: Tap): void {
    const last = this.#running.pop()!;
    if (last !== tap) this.#running[(last.index = tap.index)] = last;
    tap.index = -1;
    tap.release();
  }

  #shipRunning(): void {
    const now = performance.now();
    for (const tap of this.#running.toSorted((a, b) => a.startedAt - b.startedAt)) this.#ship(tap, now);
  }

  #ship(tap: Tap, now: number): void {
    if (!tap.isRecorded) return;
    this.#flushSoon();
    if (!this.#filter?.takesStatus(tap.exchange.answered?.status ?? 0)) return;
    if (this.#isCongested) return void this.#dropped++;
    try {
      this.#batch.add(recordOf(tap, now, this.#clockOffsetMs));
    } catch (err) {
      if (this.#dropped++ === 0) this.#log.error({ err }, 'an exchange could not be recorded');
    }
  }

  #checkTrigger(tap: Tap, check: typeof triggerByAnswer): void {
    const rules = this.#settings?.trigger;
    if (rules && tap.isRecorded && !this.#recording) this.#triggeredBy ??= check(rules, tap);
  }

  get #isCongested(): boolean {
    return this.#link.unsentBytes > MAX_UNSENT_BYTES + (this.#settings?.rewind?.maxBytes ?? 0);
  }

  #pass(batch: Buffer): 'kept' | 'copied' {
    if (this.#recording) this.#link.sendBatch(batch);
    else this.#holdback.add(batch);
    return this.#recording ? 'kept' : 'copied';
  }

  #flushSoon(): void {
    this.#timer ??= setTimeout(() => this.#flush(), FLUSH_MS);
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#batch.flush();
    if (!this.#isCongested) this.#holdback.trickle();
    this.#timer = this.#holdback.isEmpty ? undefined : setTimeout(() => this.#flush(), FLUSH_MS).unref();
    if (this.#dropped > 0) this.#link.send({ kind: 'dropped', count: this.#dropped });
    if (this.#triggeredBy) this.#link.send({ kind: 'trigger', trigger: this.#triggeredBy });
    this.#dropped = 0;
    this.#triggeredBy = undefined;
  }
}
