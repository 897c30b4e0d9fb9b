import type { Logger } from 'pino';
import type { Deadlines } from '../core/deadlines.js';
import type { HartapError } from '../core/errors.js';
import type { Exchange } from '../core/exchange.js';
import type { LimitTally } from '../core/limit-tally.js';
import type { Limits } from '../core/settings.js';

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
