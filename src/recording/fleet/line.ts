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
  /** The paths of those that cannot go before a sweep. */
  get awaitingSweep(): string[] {
    return [...this].flatMap(([path, { state }]) => (state === 'queued' || state === 'fresh' ? [] : path));
  }

  get figures(): LineSize {
    let backlogBytes = 0;
    for (const { bytes } of this.values()) backlogBytes += bytes;
    return { backlogFiles: this.size, backlogBytes, awaitingSweep: this.awaitingSweep.length };
  }

  /** The one to try now. Beside it the first stale one is swept, and `onSwept` is called after that. */
  next(onSwept: () => void): [string, Waiting] | undefined {
    const fresh = this.#first('fresh');
    const stale = fresh || this.#first('sweeping') ? undefined : this.#first('stale')?.[1];
    if (stale) {
      stale.state = 'sweeping';
      void stale.sweepAgain!().then((isSwept) => {
        stale.state = isSwept ? 'fresh' : 'expected';
        onSwept();
      });
    }
    return fresh ?? this.#first('queued');
  }

  /** After a failure and its pause, the file goes to the end, and no sweep counts as fresh any more. */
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
