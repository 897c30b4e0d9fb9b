/**
 * What a worker does while somebody watches its traffic. It sends a copy of each exchange that ends, and of each
 * running one whenever that has more to show. Copies have a rate of their own, and give way to a recording.
 */
import { Allowance } from '../../core/allowance.js';
import type { Link, Order, Report } from '../link/link.js';
import { BatchWriter } from '../link/record.js';
import { ROLL_CALL_MS } from '../link/watch.js';
import { BRIEF_BYTES, recordOf } from './snapshot.js';
import type { Tap } from './tap.js';

const TICK_MS = 50;
const MAX_UNSENT_BYTES = 8 * 1024 * 1024;
const BYTES_PER_SECOND = 24 * 1024 * 1024;
const BURST_BYTES = 48 * 1024 * 1024;
/** What a copy is charged at least, which makes 3,000 a second. */
const MIN_COPY_BYTES = 8 * 1024;
/** A running exchange is sent whole each time, so a larger one is sent less often. */
const REPEATED_BYTES_PER_MS = 2048;

/** A stream that is full is sent whole once, since its beginning may tell what is secret in the rest. */
function isBrief({ latest, shown }: Tap): boolean {
  return latest !== undefined && shown?.wasFull === true;
}

function repeatedBytes(tap: Tap): number {
  return (isBrief(tap) ? Math.min(tap.keptBytes, 2 * BRIEF_BYTES) : tap.keptBytes) + (tap.latest?.bytes ?? 0);
}

function isDue(tap: Tap, now: number): boolean {
  const { shown } = tap;
  if (!shown) return now - tap.startedAt >= TICK_MS;
  return (
    now - shown.at >= Math.max(TICK_MS, repeatedBytes(tap) / REPEATED_BYTES_PER_MS) &&
    tap.progress !== shown.progress
  );
}

export class Showing {
  readonly #link: Link<Order, Report>;
  readonly #running: readonly Tap[];
  readonly #clockOffsetMs: number;
  readonly #ended: BatchWriter;
  readonly #unended: BatchWriter;
  /** In a flood, failures and streams must not have to compete with all the rest. */
  readonly #allowances = {
    usual: new Allowance(BYTES_PER_SECOND, BURST_BYTES),
    rare: new Allowance(BYTES_PER_SECOND / 4, BURST_BYTES / 4),
    running: new Allowance(BYTES_PER_SECOND / 2, BURST_BYTES / 2),
  };
  readonly #timer = setInterval(() => this.#tick(), TICK_MS).unref();
  #calledAt = 0;
  #dropped = 0;

  constructor(link: Link<Order, Report>, running: readonly Tap[], clockOffsetMs: number) {
    this.#link = link;
    this.#running = running;
    this.#clockOffsetMs = clockOffsetMs;
    this.#ended = new BatchWriter((batch) => (link.sendBatch(batch, 'ended'), 'kept'));
    this.#unended = new BatchWriter((batch) => (link.sendBatch(batch, 'running'), 'kept'));
  }

  show(tap: Tap, now: number): void {
    const { answered, error } = tap.exchange;
    const isRare = tap.shown !== undefined || error !== undefined || (answered?.status ?? 0) >= 500;
    const { usual, rare } = this.#allowances;
    if (!this.#copy(tap, now, 'ended', isRare && !usual.isLeft ? rare : usual)) this.#dropped++;
  }

  close(): void {
    clearInterval(this.#timer);
    this.#flush();
  }

  #tick(): void {
    const now = performance.now();
    // Those that have waited longest go first, so that busy streams cannot keep a new exchange from being listed. All can
    // wait for the next tick, and so leave most of the link to those that end.
    const due = this.#running.filter((tap) => isDue(tap, now));
    for (const tap of due.sort((a, b) => (a.shown?.at ?? 0) - (b.shown?.at ?? 0))) {
      if (this.#link.unsentBytes > MAX_UNSENT_BYTES / 4) break;
      const { running, rare } = this.#allowances;
      if (!this.#copy(tap, now, 'running', tap.shown || running.isLeft ? running : rare)) break;
      tap.shown = { at: now, progress: tap.progress, wasFull: tap.latest !== undefined };
    }
    this.#flush();
    if (now - this.#calledAt < ROLL_CALL_MS || this.#isCongested) return;
    this.#calledAt = now;
    const serials = this.#running.flatMap(({ shown, serial }) => (shown ? serial : []));
    if (serials.length > 0) this.#link.send({ kind: 'running', serials });
  }

  get #isCongested(): boolean {
    return this.#link.unsentBytes > MAX_UNSENT_BYTES;
  }

  #copy(tap: Tap, now: number, kind: 'ended' | 'running', allowance: Allowance): boolean {
    if (this.#isCongested || !allowance.isLeft) return false;
    allowance.spend(Math.max(MIN_COPY_BYTES, kind === 'ended' ? tap.keptBytes : repeatedBytes(tap)));
    try {
      (kind === 'ended' ? this.#ended : this.#unended).add(
        recordOf(tap, now, this.#clockOffsetMs, kind === 'running' && isBrief(tap) ? 'brief' : 'whole'),
      );
      return true;
    } catch {
      // There was no memory for the copy.
      return false;
    }
  }

  #flush(): void {
    this.#ended.flush();
    this.#unended.flush();
    if (this.#dropped === 0 || this.#isCongested) return;
    this.#link.send({ kind: 'unshown', count: this.#dropped });
    this.#dropped = 0;
  }
}
