/** The one place that decides whether a request is sent again. */
import type { ErrorCode } from '../core/errors.js';

/** RFC 9110 section 9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** A server that restarts can turn away the same request on several sessions in a row. */
const MAX_DECLINES = 4;

interface Failure {
  readonly code: ErrorCode;
  readonly method: string;
  /** There is no body, or all of it that was read is still held. */
  readonly repeatable: boolean;
  readonly hasUntriedTarget: boolean;
  /** The target would now be sent the request in HTTP/1.1. */
  readonly hasHttp1: boolean;
  /** Earlier attempts that were declined, and those that may have arrived. */
  readonly declines: number;
  readonly repeats: number;
  /** `retries` of the upstream. */
  readonly maxRepeats: number;
}

export function wasNeverSent(code: ErrorCode): boolean {
  return /^(UPSTREAM_(DNS|REFUSED|CONNECT_TIMEOUT|TLS)|QUEUE_FULL|NO_DESCRIPTOR)$/.test(code);
}

/** The target is alive, and has done nothing with the request. */
export function wasDeclined(code: ErrorCode): boolean {
  return code === 'UPSTREAM_DECLINED' || code === 'UPSTREAM_WANTS_HTTP1';
}

/** Only for a request of which the client has seen no response. A silent or malformed answer is never retried. */
export function shouldRetry(failure: Failure): boolean {
  const { code, maxRepeats } = failure;
  if (!failure.repeatable) return false;
  // Not a second chance, but the first in the protocol that the server speaks.
  if (code === 'UPSTREAM_WANTS_HTTP1') return failure.hasHttp1 && failure.declines < MAX_DECLINES;
  if (maxRepeats === 0) return false;
  if (wasNeverSent(code)) return failure.hasUntriedTarget;
  if (code === 'UPSTREAM_DECLINED') return failure.declines < MAX_DECLINES;
  return code === 'UPSTREAM_CLOSED' && IDEMPOTENT.has(failure.method) && failure.repeats < maxRepeats;
}
