/** One worker's capture, as the recorder sees it. */
import type { Duplex } from 'node:stream';
import type { RecordingFilter } from '../settings.js';
import { Link, type Order, type Report } from './link.js';
import type { Recording } from './recording.js';

/** A worker that is stuck must not hold up a start or a stop. */
const OBEY_MS = 1500;

export interface FeedListener {
  /** Records that belong to no recording. */
  spare(batch: Buffer): void;
  trigger(why: string): void;
  closed(): void;
}

export class Feed {
  readonly #link: Link<Report, Order>;
  #recording: Recording | undefined;
  #lastOrderId = 0;
  /** What to do once each order is obeyed. */
  readonly #pending = new Map<number, () => void>();

  constructor(stream: Duplex, listener: FeedListener) {
    this.#link = new Link(stream, {
      batch: (batch) => (this.#recording ? this.#recording.add(this, batch) : listener.spare(batch)),
      message: (report) => {
        if (report.kind === 'obeyed') this.#pending.get(report.id)?.();
        else if (report.kind === 'dropped') this.#recording?.drop(report.count);
        else listener.trigger(report.why);
      },
      closed: () => {
        for (const settle of this.#pending.values()) settle();
        listener.closed();
      },
    });
  }

  /** What the worker had before it obeys goes to the ring. Also brings the worker's filter up to date. */
  join(recording: Recording): Promise<void> {
    return this.#order(recording.filter, () => (this.#recording = recording));
  }

  /** When it resolves, the recording has all that the worker had for it, and gets nothing more. */
  leave(): Promise<void> {
    return this.#order(undefined, () => (this.#recording = undefined));
  }

  tellWorkers(count: number): void {
    this.#link.send({ kind: 'workers', count });
  }

  destroy(): void {
    this.#link.destroy();
  }

  #order(filter: RecordingFilter | undefined, atOnce: () => void): Promise<void> {
    const id = ++this.#lastOrderId;
    this.#link.send({ kind: 'record', id, filter });
    return new Promise((resolve) => {
      const settle = (): void => {
        clearTimeout(timer);
        this.#pending.delete(id);
        atOnce();
        resolve();
      };
      const timer = setTimeout(settle, OBEY_MS);
      this.#pending.set(id, settle);
    });
  }
}
