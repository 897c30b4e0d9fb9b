/**
 * What the shared button holds: the last press. The next may replace it before a replica has looked, so each press
 * also carries the last stop, and when the last trigger was. All times are on the bucket's clock.
 */
import * as z from 'zod';
import { isId, newId } from '../../bucket/layout.js';

/** For this long, a press is news even if its recording is over: a replica that sees it late still has the past. */
const FRESH_MS = 10_000;
/** A time further ahead than this came from a wrong clock, and must not hold for good. */
const MAX_AHEAD_MS = 60_000;

const id = z.string().refine(isId);
const time = z.number().min(0).max(8e15);
const words = z.array(z.string()).readonly();
const statuses = z.array(z.object({ min: z.number(), max: z.number() })).readonly();

const start = z.object({
  recording: id,
  stopsAt: time.optional(),
  filter: z.object({ hosts: words, paths: words, methods: words, statuses }).partial().optional(),
  trigger: z
    .object({ rule: z.string(), why: z.string(), requestId: z.string() })
    .extend({ replica: z.string().optional(), instance: z.string().optional() })
    .optional(),
});

/** One without `start` is a stop. */
const press = z.object({
  id,
  at: time,
  start: start.optional(),
  stop: z.object({ id, at: time }).optional(),
  triggeredAt: time.optional(),
});

export type Start = z.output<typeof start>;
export type Press = z.output<typeof press>;

/** Undefined for anything else. */
export function parsePress(text: string, now: number): Press | undefined {
  try {
    const parsed = press.parse(JSON.parse(text));
    const latest = Math.max(parsed.at, parsed.stop?.at ?? 0, parsed.triggeredAt ?? 0);
    return latest <= now + MAX_AHEAD_MS ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** Its time is after that of the last one, whatever the two clocks say. */
export function nextPress(last: Press | undefined, now: number, start?: Start): Press {
  const id = newId(now);
  const at = Math.max(now, (last?.at ?? 0) + 1);
  return {
    id,
    at,
    start,
    stop: start ? last?.stop : { id, at },
    triggeredAt: start?.trigger ? at : last?.triggeredAt,
  };
}

export function isFresh({ at }: Press, now: number): boolean {
  return now - at < FRESH_MS;
}

export function isOver({ stopsAt = Infinity }: Start, now: number): boolean {
  return now - stopsAt >= FRESH_MS;
}

export function isCoolingDown(last: Press | undefined, cooldownMs: number, now: number): boolean {
  return Math.max(0, now - (last?.triggeredAt ?? -Infinity)) < cooldownMs;
}
