/** A replica's place in a fleet, which a reload may give, change or take away. */
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { HartapError } from '../../core/errors.js';
import type { BucketSettings } from '../../core/settings.js';
import type { Deck } from './deck.js';
import { Fleet } from './fleet.js';
import { Replica } from './replica.js';

export class Membership {
  fleet: Fleet | undefined;
  readonly #deck: Deck;
  readonly #log: Logger;
  #replica: Replica | undefined;
  #dir: string | undefined;

  constructor(deck: Deck, log: Logger) {
    this.#deck = deck;
    this.#log = log;
  }

  /** For a command that needs one. */
  get required(): Fleet {
    if (this.fleet) return this.fleet;
    throw new HartapError('USAGE', '--fleet needs recording.bucket in the config of the running daemon');
  }

  /** What waited for another bucket goes to this one. `openFiles` are those of a running recording. */
  configure(
    bucket: BucketSettings | undefined,
    dir: string | undefined,
    openFiles: () => readonly string[],
  ): void {
    const before = this.fleet;
    if (before && before.settings.name === bucket?.name && before.settings.prefix === bucket.prefix) {
      if (!isDeepStrictEqual(bucket, before.settings)) before.reconnect(bucket);
    } else {
      this.fleet = bucket && new Fleet(bucket, (this.#replica ??= new Replica()), this.#deck, this.#log);
      this.#dir = undefined;
      before?.destroy(this.fleet);
      if (before && openFiles().length > 1)
        this.#log.warn(
          `what the running recording has uploaded stays in ${before.status.url}, and misses its last sweep`,
        );
    }
    if (dir && dir !== this.#dir) this.fleet?.uploads.search(dir, (path) => openFiles().includes(path));
    this.#dir = dir;
  }
}
