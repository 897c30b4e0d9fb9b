/**
 * The files that wait for their upload, in their order. In a long recording a part is stale again as soon as it is
 * swept, so what counts is that it was swept just before its turn. The line stands still for a sweep, unless that
 * takes long.
 */
import { settlesWithin } from '../../core/bounded-waits.js';

const HOLD_MS = 5000;

export type SweepAgain = () => Promise<boolean>;

export interface Waiting {
  readonly bytes: number;
  readonly version?: string;
  readonly onLost?: () => void;
  /** Present while its recording runs. */
  readonly sweepAgain?: SweepAgain;
  /**
   * - `expected`: until it is offered.
   * - `queued`: in its turn, it may prove `stale`.
   * - `stale`, `sweeping`: before and during another sweep. One file has that at a time.
   * - `fresh`: just swept, and nothing is in its way. It goes at once, whatever its marks say.
   */
  state: 'expected' | 'queued' | 'stale' | 'sweeping' | 'fresh';
}

export interface LineSize {
  readonly backlogFiles: number;
  readonly backlogBytes: number;
  /** Those of the files that cannot go yet. */
  readonly awaitingSweep: number;
}

export function awaitsSweep({ state }: Waiting): boolean {
  return state !== 'queued' && state !== 'fresh';
}

export class Line extends Map<string, Waiting> {
  #isHeld = false;
  /** Whether `next` last gave nothing. */
  #isIdle = true;

  get figures(): LineSize {
    let [backlogBytes, awaitingSweep] = [0, 0];
    for (const waiting of this.values()) {
      backlogBytes += waiting.bytes;
      if (awaitsSweep(waiting)) awaitingSweep++;
    }
    return { backlogFiles: this.size, backlogBytes, awaitingSweep };
  }

  /** For a file that has just been swept. */
  get stateAfterSweep(): Waiting['state'] {
    return this.#isIdle ? 'fresh' : 'queued';
  }

  /** The one to try now. `wake` is called when a sweep may have changed the answer. */
  next(wake: () => void): [string, Waiting] | undefined {
    const fresh = this.#first('fresh');
    const stale = fresh || this.#first('sweeping') ? undefined : this.#first('stale');
    if (stale) void this.#sweep(stale[1], wake);
    const next = fresh ?? (this.#isHeld ? undefined : this.#first('queued'));
    this.#isIdle = !next;
    return next;
  }

  /** After a failure, the file goes to the end, and no sweep counts as fresh beyond the pause. */
  putOff(path: string): void {
    const waiting = this.get(path);
    if (waiting && this.delete(path)) this.set(path, waiting);
    for (const each of this.values()) if (each.state === 'fresh') each.state = 'queued';
  }

  async #sweep(waiting: Waiting, wake: () => void): Promise<void> {
    waiting.state = 'sweeping';
    this.#isHeld = true;
    const swept = waiting.sweepAgain!();
    const isQuick = await settlesWithin(swept, HOLD_MS);
    this.#isHeld = false;
    if (!isQuick) wake();
    waiting.state = (await swept) ? this.stateAfterSweep : 'expected';
    wake();
  }

  #first(state: Waiting['state']): [string, Waiting] | undefined {
    for (const each of this) if (each[1].state === state) return each;
    return undefined;
  }
}
