/**
 * Starts steps in their order, as many at once as is asked for. A step waits for the earlier ones that it needs. Within
 * a session, or on one thing, a write also keeps its recorded order with all else. A step that waits holds no lane.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_TIMER_MS } from '../core/bounded-waits.js';
import { isSafeMethod } from '../core/methods.js';
import { startOf } from '../har/normalise.js';
import type { Step } from './script.js';

/** Of steps that run or wait. At the recorded pace, a server that falls this far behind holds the next one back. */
const MAX_OPEN = 256;
/** Once those that are open have this much JSON, no more are read than `concurrency` asks for. */
const MAX_OPEN_CHARS = 16 * 1024 * 1024;

export type Schedule = { readonly concurrency: number } | { readonly speed: number };

interface Open {
  readonly done: Promise<void>;
  readonly writes: boolean;
  /** In the recording. */
  readonly startMs: number;
  readonly endMs: number;
}

/** Rejects as soon as one step does. */
export async function runSteps(
  steps: Iterable<Step>,
  schedule: Schedule,
  run: (step: Step) => Promise<void>,
): Promise<void> {
  const laneCount = 'speed' in schedule ? MAX_OPEN : schedule.concurrency;
  const maxOpen = laneCount === 1 ? 1 : Math.max(MAX_OPEN, laneCount);
  const minOpen = 'speed' in schedule ? 2 : laneCount;
  const waitForTurn = 'speed' in schedule ? pacer(schedule.speed) : undefined;
  const lanes = new Lanes(laneCount);
  const open = new Map<number, Open>();
  const sharers = new Map<string, Set<Open>>();
  let chars = 0;
  let failure: { readonly error: unknown } | undefined;
  let wake = (): void => {};
  const until = async (isMet: () => boolean): Promise<void> => {
    while (!failure && !isMet()) await new Promise<void>((resolve) => (wake = resolve));
    if (failure) throw failure.error;
  };

  for (const step of steps) {
    const { entry, position, links } = step;
    const startMs = startOf(entry);
    await waitForTurn?.(startMs);
    const writes = !isSafeMethod(entry.request.method);
    const blockers = [...links.needs, ...links.awaits].flatMap((needed) => open.get(needed) ?? []);
    for (const shared of links.shares) blockers.push(...conflicts(sharers.get(shared), writes, startMs));

    const done = Promise.all(blockers.map((blocker) => blocker.done))
      .then(() => lanes.take(() => (failure ? Promise.resolve() : run(step))))
      .catch((error: unknown) => void (failure ??= { error }))
      .then(() => {
        open.delete(position);
        chars -= step.chars;
        for (const shared of links.shares)
          if (sharers.get(shared)!.delete(self) && sharers.get(shared)!.size === 0) sharers.delete(shared);
        wake();
      });
    const self: Open = { done, writes, startMs, endMs: startMs + Math.max(0, entry.time) };
    open.set(position, self);
    chars += step.chars;
    for (const shared of links.shares)
      sharers.set(shared, (sharers.get(shared) ?? new Set<Open>()).add(self));
    await until(() => open.size < minOpen || (open.size < maxOpen && chars < MAX_OPEN_CHARS));
  }
  await until(() => open.size === 0);
}

/** What ran side by side in the recording may do so again. The last write has waited for those before it. */
function conflicts(others: ReadonlySet<Open> | undefined, writes: boolean, startMs: number): Open[] {
  const earlier = [...(others ?? [])].filter((other) => (writes || other.writes) && other.endMs <= startMs);
  const lastWrite = earlier.findLast((other) => other.writes);
  return lastWrite
    ? earlier.filter((other) => other === lastWrite || other.endMs > lastWrite.startMs)
    : earlier;
}

class Lanes {
  #free: number;
  readonly #waiting: (() => void)[] = [];

  constructor(count: number) {
    this.#free = count;
  }

  async take(task: () => Promise<void>): Promise<void> {
    if (this.#free-- <= 0) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      await task();
    } finally {
      this.#free++;
      this.#waiting.shift()?.();
    }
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
