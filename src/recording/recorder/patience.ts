/** How long a recording waits for its disk or sink: without end while it runs, and otherwise out of one allowance. */
import { HartapError } from '../../core/errors.js';

export class Patience {
  leftMs: number;
  #isHurried = false;
  /** Tells whatever is being waited for that the recording is ending. */
  #wake: (() => void) | undefined;

  constructor(leftMs: number) {
    this.leftMs = leftMs;
  }

  get isHurried(): boolean {
    return this.#isHurried;
  }

  hurry(): void {
    this.#isHurried = true;
    this.#wake?.();
  }

  pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** One wait at a time. The work goes on when the wait is given up. */
  async waitFor<T>(work: Promise<T>, urgent = this.#isHurried): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    let since: number | undefined;
    const tooLong = new Promise<never>((_, reject) => {
      this.#wake = () => {
        since ??= performance.now();
        const giveUp = (): void => reject(new HartapError('RECORDING', 'the disk or sink is too slow'));
        timer ??= setTimeout(giveUp, Math.max(0, this.leftMs));
      };
    });
    if (urgent) this.#wake?.();
    try {
      return await Promise.race([work, tooLong]);
    } finally {
      clearTimeout(timer);
      this.#wake = undefined;
      if (since !== undefined) this.leftMs -= performance.now() - since;
    }
  }
}
