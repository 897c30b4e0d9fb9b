/** The one place that decides whether a request is sent again, and where. attempts.ts takes the step. */
import { findCause, type ErrorCode, type HartapError } from '../core/errors.js';
import type { UpstreamSettings } from '../core/settings.js';

/** RFC 9110 section 9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** A server that restarts can turn away the same request on several sessions in a row. */
const MAX_DECLINES = 4;
/** A server that stops can lose a request on a kept connection, on a new one, and in its listen backlog. */
const LOSSES_IN_A_STOP = 3;

export type Step =
  /** On the same backend, which does not count as tried. */
  | 'stay'
  /** On the same backend, in HTTP/1.1. */
  | 'downgrade'
  /** On a backend that the request has not tried. */
  | 'move'
  /** On whichever the balancer chooses. */
  | 'repeat'
  /** On another address of the target's name, if it has one or a lookup finds one. */
  | 'sibling'
  | 'hold'
  | 'give-up';

export interface Circumstances {
  /** A kept connection was lost, which says nothing of the backend. */
  readonly isStale?: boolean;
  /** The backend would now be sent the request in HTTP/1.1. */
  readonly hasHttp1?: boolean;
  /** The client chose the server's name, and no handshake has succeeded under it. */
  readonly isNewName?: boolean;
}

/** That of one backend. */
interface Health {
  readonly healthy: boolean;
  readonly answers: number;
}

interface Failure extends Circumstances {
  readonly error: HartapError;
  readonly method: string;
  readonly health: Health;
  readonly hasUntriedBackend: boolean;
}

export function wasNeverSent(code: ErrorCode): boolean {
  return /^(UPSTREAM_(DNS|REFUSED|CONNECT_TIMEOUT|TLS)|QUEUE_FULL|NO_DESCRIPTOR)$/.test(code);
}

/** The target is alive, and has done nothing with the request. */
export function wasDeclined(code: ErrorCode): boolean {
  return code === 'UPSTREAM_DECLINED' || code === 'UPSTREAM_WANTS_HTTP1';
}

export function wasUnreachable(code: ErrorCode): boolean {
  return code === 'UPSTREAM_REFUSED' || code === 'UPSTREAM_CONNECT_TIMEOUT' || code === 'UPSTREAM_DNS';
}

export function isIdempotent(method: string): boolean {
  return IDEMPOTENT.has(method);
}

/** The failures of one request so far, and what follows from the next. */
export class Retries {
  readonly #settings: UpstreamSettings;
  /** Where a new connection has lost it, and how many answers that backend had given by the last time. */
  readonly #losses = new Map<Health, number>();
  /** Handshakes that failed, and may have done so for the name that the client chose. */
  #cuts = 0;
  /** Attempts that were declined, and those that may have arrived. */
  #declines = 0;
  #repeats = 0;
  /** How often a backend lost the request and could then not be reached. It may be what brings them down. */
  #crashes = 0;
  #wasLost = false;
  #hasStayed = false;

  constructor(settings: UpstreamSettings) {
    this.#settings = settings;
  }

  get mayHaveArrived(): boolean {
    return this.#repeats > 0;
  }

  wasLostAt(health: Health): boolean {
    return this.#losses.has(health);
  }

  /** Only for a request of which the client has seen no response, and whose body is held as far as it was read. */
  stepAfter(failure: Failure): Step {
    const { error, health, isStale, isNewName } = failure;
    if (this.#wasLost && wasUnreachable(error.code)) this.#crashes++;
    const step = this.#decide(failure);
    this.#wasLost = error.code === 'UPSTREAM_CLOSED';
    if (wasDeclined(error.code)) this.#declines++;
    if (error.code === 'UPSTREAM_TLS' && isNewName) this.#cuts++;
    if (this.#wasLost && !isStale) this.#losses.set(health, health.answers);
    if (step === 'stay') this.#hasStayed = true;
    else if (this.#wasLost) this.#repeats++;
    return step;
  }

  #decide(failure: Failure): Step {
    const { balance, retryFor } = this.#settings;
    const { code } = failure.error;
    if (this.#isRetriedAtOnce(failure)) {
      // A cookie's client is not moved for the end of one connection.
      if (balance === 'cookie' && (failure.isStale || wasDeclined(code)) && !this.#hasStayed) return 'stay';
      if (failure.hasHttp1) return 'downgrade';
      return wasNeverSent(code) ? 'move' : 'repeat';
    }
    // The addresses of one name are tried in turn even with `retries: 0`.
    if (retryFor === undefined) return wasUnreachable(code) ? 'sibling' : 'give-up';
    if (!this.#looksLikeRestart(failure)) return 'give-up';
    return wasNeverSent(code) && failure.hasUntriedBackend ? 'move' : 'hold';
  }

  /** A silent or malformed answer never is. */
  #isRetriedAtOnce({ error: { code }, method, hasHttp1 = false, hasUntriedBackend }: Failure): boolean {
    const { retries } = this.#settings;
    // Not a second chance, but the first in the protocol that the server speaks.
    if (code === 'UPSTREAM_WANTS_HTTP1') return hasHttp1 && this.#declines < MAX_DECLINES;
    if (retries === 0) return false;
    if (wasNeverSent(code)) return hasUntriedBackend;
    if (code === 'UPSTREAM_DECLINED') return this.#declines < MAX_DECLINES;
    return code === 'UPSTREAM_CLOSED' && isIdempotent(method) && this.#repeats < retries;
  }

  #looksLikeRestart({ error, method, health }: Failure): boolean {
    const { retries } = this.#settings;
    const { code } = error;
    if (this.#crashes > retries) return false;
    if (wasUnreachable(code) || code === 'NO_TARGET' || code === 'UPSTREAM_DECLINED') return true;
    // It stood behind dials that got no answer.
    if (code === 'QUEUE_TIMEOUT') return !health.healthy;
    // A handshake that was cut, and not one that was refused.
    if (code === 'UPSTREAM_TLS')
      return (
        this.#cuts < LOSSES_IN_A_STOP && Boolean(findCause(error, 'ECONNRESET') ?? findCause(error, 'EPIPE'))
      );
    if (code !== 'UPSTREAM_CLOSED' || !isIdempotent(method) || retries === 0) return false;
    const servesOthers = health.answers > (this.#losses.get(health) ?? Infinity);
    return !servesOthers || this.#repeats < LOSSES_IN_A_STOP;
  }
}
