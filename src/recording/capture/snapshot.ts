/** What a tap has seen so far, as a record for the link. */
import { formatEndpoint } from '../../core/exchange.js';
import { originForm } from '../../core/matching/paths.js';
import type { Arrivals, Facts } from '../link/packed-exchange.js';
import { measurePhases } from '../link/phases.js';
import type { ExchangeRecord } from '../link/record.js';
import type { Latest } from './latest.js';
import { NO_HEADERS, type Tap } from './tap.js';

/** Of each body, in a brief record. */
export const BRIEF_BYTES = 32 * 1024;

/** Good until the exchange goes on. A recording gets no latest pieces, and a `brief` record only the bodies' beginnings. */
export function recordOf(
  tap: Tap,
  now: number,
  clockOffsetMs: number,
  form: 'recorded' | 'whole' | 'brief' = 'recorded',
): ExchangeRecord {
  const [request, response, all] = [tap.request.kept, tap.response.kept, tap.arrivals];
  const isBrief = form === 'brief';
  const arrivals = isBrief && all ? { send: firstOf(all.send), receive: firstOf(all.receive) } : all;
  return {
    endedAt: now + clockOffsetMs,
    facts: factsOf(tap, now, arrivals, form === 'recorded' ? undefined : tap.latest),
    requestBody: isBrief ? request.subarray(0, BRIEF_BYTES) : request,
    responseBody: isBrief ? response.subarray(0, BRIEF_BYTES) : response,
    mirrorBodies: tap.mirror?.bodies,
  };
}

function factsOf(tap: Tap, now: number, arrivals: Arrivals | undefined, latest: Latest | undefined): Facts {
  const { exchange } = tap;
  const { received, answered, client, upstream, error } = exchange;
  const endedAt = tap.endedAt || now;
  if (error) tap.closing?.cut(error);
  return {
    serial: tap.serial,
    listener: client.listener,
    id: exchange.id,
    method: received.method,
    scheme: tap.scheme,
    authority: tap.authority || formatEndpoint(client.destination),
    target: originForm(received.target),
    version: received.version,
    request: {
      headers: received.headers,
      trailers: tap.requestTrailers,
      bytes: Math.max(tap.request.bytes, tap.hasTwoBodies ? 0 : exchange.requestBytes),
    },
    unread: tap.sentAt === 0,
    status: answered?.status ?? 0,
    reason: answered?.reason ?? '',
    response: {
      headers: answered?.headers ?? NO_HEADERS,
      trailers: tap.responseTrailers,
      bytes: exchange.responseBytes,
    },
    phases: measurePhases(tap, upstream, endedAt),
    client: exchange.clientIp === client.source.ip ? formatEndpoint(client.source) : exchange.clientIp,
    connection: client.connectionId,
    serverIp: upstream ? upstream.ip : client.destination.ip,
    tls: client.tls,
    upstream: upstream && {
      name: upstream.name,
      target: upstream.target,
      protocol: upstream.protocol,
      reused: upstream.reused,
      attempts: upstream.attempts,
      connection: upstream.connectionId,
    },
    comment: exchange.comment,
    error: error && `${error.code}: ${error.message}`,
    incomplete: !exchange.ended,
    arrivals,
    close: tap.closing?.close,
    mirror: tap.mirror?.facts(now - endedAt),
    latest: latest?.pieces,
    secrets: client.secrets,
  };
}

/** Those of one direction's arrivals that bring its first `BRIEF_BYTES`. */
function firstOf(arrivals: number[]): number[] {
  const last = arrivals.findIndex((bytes, i) => i % 2 === 0 && bytes >= BRIEF_BYTES);
  return last === -1 ? arrivals : arrivals.slice(0, last + 2);
}
