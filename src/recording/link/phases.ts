/** An exchange's time, cut into the phases of HAR 1.2. Each ends where the next begins, so they sum to the whole. */
import type { UpstreamFacts } from '../../core/exchange.js';
import type { HarTimings } from '../../har/types.js';

/** Whole microseconds, or -1. Here `connect` leaves out `tls`. */
export type PhasesUs = readonly [
  blocked: number,
  dns: number,
  connect: number,
  tls: number,
  send: number,
  wait: number,
  receive: number,
];

/** As `performance.now()` gave them; 0 for what did not happen. */
export interface Moments {
  readonly startedAt: number;
  readonly sentAt: number;
  readonly answeredAt: number;
}

export function measurePhases(own: Moments, upstream: UpstreamFacts | undefined, endedAt: number): PhasesUs {
  const since = (moment: number): number => Math.max(0, Math.round((moment - own.startedAt) * 1000));
  const end = since(endedAt);
  const by = (moment: number, latest: number): number => (moment ? Math.min(since(moment), latest) : latest);
  const answered = by(upstream?.answeredAt || own.answeredAt, end);
  if (!upstream) {
    const sent = by(own.sentAt, answered);
    return [-1, -1, -1, -1, sent, answered - sent, end - answered];
  }
  const connected = by(upstream.connectedAt, answered);
  const sent = Math.max(connected, by(upstream.sentAt, answered));
  // A dial may have begun before this exchange came to wait for it. Only the part that it waited for counts.
  let blocked = connected;
  const step = (ms: number): number => {
    if (ms < 0) return -1;
    const us = Math.min(Math.round(ms * 1000), blocked);
    blocked -= us;
    return us;
  };
  const tls = step(upstream.tlsMs);
  const connect = step(upstream.connectMs);
  const dns = step(upstream.dnsMs);
  return [blocked, dns, connect, tls, sent - connected, answered - sent, end - answered];
}

export function totalMs(phases: PhasesUs): number {
  return phases.reduce((sum, us) => sum + Math.max(0, us), 0) / 1000;
}

export function toTimings([blocked, dns, connect, tls, send, wait, receive]: PhasesUs): HarTimings {
  const ms = (us: number): number => (us < 0 ? -1 : us / 1000);
  return {
    blocked: ms(blocked),
    dns: ms(dns),
    connect: ms(tls < 0 ? connect : Math.max(0, connect) + tls),
    ssl: ms(tls),
    send: ms(send),
    wait: ms(wait),
    receive: ms(receive),
  };
}
