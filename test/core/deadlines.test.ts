import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Deadlines } from '../../src/core/deadlines.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** How long after `arrange` it fires, or undefined. The timer's phase is off by `offsetMs`. */
function firesAfter(arrange, offsetMs = 7) {
  let firedAt;
  const deadline = new Deadlines().create(() => (firedAt = performance.now()));
  vi.advanceTimersByTime(offsetMs);
  arrange(deadline);
  const startedAt = performance.now();
  vi.advanceTimersByTime(10_000);
  return firedAt && firedAt - startedAt;
}

const running = (deadline, ms) => (deadline.set(ms), vi.advanceTimersByTime(200));

test.each([0, 1, 49])(
  'a deadline is never early, and at most two ticks late: %i ms after a tick',
  (offsetMs) => {
    const ms = firesAfter((deadline) => deadline.set(120), offsetMs);
    expect([ms >= 120, ms <= 220]).toEqual([true, true]);
  },
);

test.each([
  ['moved on', (deadline) => (running(deadline, 300), deadline.set(1000)), 1000],
  ['shortened', (deadline) => (running(deadline, 5000), deadline.shorten(1000)), 1000],
  ['shortened before a tick', (deadline) => (deadline.set(5000), deadline.shorten(1000)), 1000],
  ['shortened while clear', (deadline) => deadline.shorten(1000), 1000],
  ['not lengthened by shorten', (deadline) => (running(deadline, 1200), deadline.shorten(5000)), 1000],
])('one that is %s', (_, arrange, expectedMs) => {
  expect(Math.floor(firesAfter(arrange) / 100) * 100).toBe(expectedMs);
});

test.each(['clear', 'dispose'])('after %s it does not fire', (method) => {
  expect(firesAfter((deadline) => (running(deadline, 300), deadline[method]()))).toBeUndefined();
});
