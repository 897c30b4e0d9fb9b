/** Sends a recording's requests to one server, in the order in which they began, and judges each answer. */
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_TIMER_MS } from '../core/bounded-waits.js';
import { messageOf } from '../core/errors.js';
import type { Handler } from '../core/exchange.js';
import { answerOfEntry, answerOfReply, whyStatusOnly } from '../diff/answer.js';
import { compare } from '../diff/compare.js';
import { MAX_BODY_BYTES } from '../diff/decode.js';
import type { Ignored } from '../diff/json-paths.js';
import type { Difference } from '../diff/show.js';
import type { ReadEntry } from '../har/file/read.js';
import { Timeline } from '../har/file/timeline.js';
import { startOf } from '../har/normalise.js';
import type { Selector } from '../har/select.js';
import { send } from './client.js';
import { plan, type PlanRules } from './plan.js';

/** At the recorded pace, a server that falls this far behind holds the next request back. */
const MAX_PACED_IN_FLIGHT = 256;

export interface ReplaySettings extends PlanRules {
  readonly selected: Selector;
  readonly ignored: Ignored;
  readonly schedule: { readonly concurrency: number } | { readonly speed: number };
  readonly timeoutMs: number;
}

interface Side {
  readonly status: number;
  readonly time: number;
}

/** A line of `--json`. Scripts rely on these names. */
export type Outcome = { readonly number: number; readonly method: string; readonly url: string } & (
  | { readonly result: 'skipped' | 'failed'; readonly reason: string }
  | {
      readonly result: 'same' | 'different';
      readonly recorded: Side;
      readonly replayed: Side;
      readonly differences: readonly Difference[];
      readonly notes: readonly string[];
      /** Redacted headers and query fields that were left out. */
      readonly withheld: readonly string[];
    }
);

type Numbered = Pick<ReadEntry, 'entry' | 'number'>;

/** The whole file is read before the first request, so a damaged one sends nothing. */
export async function replay(
  entries: AsyncIterable<Numbered>,
  upstream: Handler,
  settings: ReplaySettings,
  report: (outcome: Outcome, total: number) => Promise<void>,
): Promise<void> {
  const timeline = await Timeline.create();
  try {
    for await (const { entry, number } of entries)
      if (settings.selected(entry, number))
        await timeline.add(startOf(entry), JSON.stringify({ entry, number }));

    const { schedule } = settings;
    const waitForTurn = 'speed' in schedule ? pacer(schedule.speed) : undefined;
    const lanes = 'speed' in schedule ? MAX_PACED_IN_FLIGHT : schedule.concurrency;
    // The lanes share one iterator, which hands out its items in order, each when it is due.
    const due = (async function* (): AsyncGenerator<Numbered, void> {
      for await (const json of timeline.sorted()) {
        const next = JSON.parse(json) as Numbered;
        await waitForTurn?.(startOf(next.entry));
        yield next;
      }
    })();
    const lane = async (): Promise<void> => {
      for await (const next of due) await report(await replayOne(next, upstream, settings), timeline.length);
    };
    await Promise.all(Array.from({ length: lanes }, lane));
  } finally {
    await timeline.close();
  }
}

/** Times count from the first entry that has a date, so delays do not add up. */
function pacer(speed: number): (startMs: number) => Promise<void> {
  let first: { readonly startMs: number; readonly at: number } | undefined;
  return async (startMs) => {
    if (startMs === 0) return;
    first ??= { startMs, at: performance.now() };
    const waitMs = first.at + (startMs - first.startMs) / speed - performance.now();
    if (waitMs > 0) await sleep(Math.min(waitMs, MAX_TIMER_MS));
  };
}

async function replayOne(
  { entry, number }: Numbered,
  upstream: Handler,
  settings: ReplaySettings,
): Promise<Outcome> {
  const which = { number, method: entry.request.method, url: entry.request.url };
  const planned = plan(entry, settings);
  if (planned.kind === 'skip') return { ...which, result: 'skipped', reason: planned.reason };
  try {
    const { timeoutMs } = settings;
    // A body that cannot be compared may be a stream that never ends.
    const wantedBytes = whyStatusOnly(entry) ? 0 : MAX_BODY_BYTES;
    const began = performance.now();
    const reply = await send(upstream, planned.request, { timeoutMs, wantedBytes });
    const replayed = { status: reply.status, time: Number((performance.now() - began).toFixed(3)) };
    const recorded = { status: entry.response.status, time: entry.time };
    const { differences, notes } = compare(await answerOfEntry(entry), await answerOfReply(reply), settings);
    const result = differences.length > 0 ? 'different' : 'same';
    return { ...which, result, recorded, replayed, differences, notes, withheld: planned.withheld };
  } catch (error) {
    return { ...which, result: 'failed', reason: messageOf(error) };
  }
}
