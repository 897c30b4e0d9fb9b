import type { Logger } from 'pino';
import type { Deadlines } from '../deadlines.js';
import type { HartapError } from '../errors.js';
import type { Exchange } from '../exchange.js';
import type { LimitTally } from '../limit-tally.js';
import type { Limits } from '../settings.js';

/** What a protocol's adapter needs from the rest of the proxy. */
export interface ServerContext {
  /** A reload replaces them, so read them when they are needed. */
  readonly limits: Limits;
  readonly deadlines: Deadlines;
  readonly log: Logger;
  readonly limitTally: LimitTally;
  /** Takes every exchange and never throws. One that the adapter has `refused` is logged, recorded and failed. */
  handle(exchange: Exchange, refused?: HartapError): void;
}

export interface ServedConnection {
  /** Lets running exchanges finish, then closes. */
  drain(): void;
}
