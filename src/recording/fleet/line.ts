/**
 * The files that wait for their upload, in their order. In a long recording a part is stale again as soon as it is
 * swept, so what counts is that it was swept just before its turn. Sweeps can take long, and others go first meanwhile.
 */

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
   * - `fresh`: just swept, so it goes next, whatever its marks say.
   */
  state: 'expected' | 'queued' | 'stale' | 'sweeping' | 'fresh';
}

export interface LineSize {
  readonly backlogFiles: number;
  readonly backlogBytes: number;
  /** Those of the files that cannot go yet. */
  readonly awaitingSweep: number;
}

export class Line extends Map<string, Waiting> {
  get figures(): LineSize {
    let [backlogBytes, awaitingSweep] = [0, 0];
    for (const { bytes, state } of this.values()) {
      backlogBytes += bytes;
      if (state !== 'queued' && state !== 'fresh') awaitingSweep++;
    }
    return { backlogFiles: this.size, backlogBytes, awaitingSweep };
  }

  /** The one to try now. If that is none, a stale one is swept, and `onSwept` is called after it. */
  next(onSwept: () => void): [string, Waiting] | undefined {
    const next = this.#first('fresh') ?? this.#first('queued');
    const stale = next || this.#first('sweeping') ? undefined : this.#first('stale')?.[1];
    if (!stale) return next;
    stale.state = 'sweeping';
    void stale.sweepAgain!().then((isSwept) => {
      stale.state = isSwept ? 'fresh' : 'expected';
      onSwept();
    });
    return undefined;
  }

  /** After a failure, the file goes to the end, and no sweep counts as fresh beyond the pause. */
  putOff(path: string): void {
    const waiting = this.get(path);
    if (waiting && this.delete(path)) this.set(path, waiting);
    for (const each of this.values()) if (each.state === 'fresh') each.state = 'queued';
  }

  #first(state: Waiting['state']): [string, Waiting] | undefined {
    for (const each of this) if (each[1].state === state) return each;
    return undefined;
  }
}
