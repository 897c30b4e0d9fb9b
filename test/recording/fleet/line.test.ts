import { expect, test, vi } from 'vitest';
import { Line } from '../../../src/recording/fleet/line.js';

/** Each file has 10 bytes. `sweeps` has a function for each sweep that was asked for, which ends it. */
function lineOf(states) {
  const sweeps = {};
  const sweepOf = (path) => () => new Promise((resolve) => (sweeps[path] = resolve));
  const files = Object.entries(states).map(([path, state]) => [
    path,
    { bytes: 10, state, sweepAgain: sweepOf(path) },
  ]);
  const line = new Line(files);
  let onSwept = () => {};
  const swept = (path, isSwept) => new Promise((resolve) => ((onSwept = resolve), sweeps[path](isSwept)));
  return { line, sweeps, swept, next: () => line.next(() => onSwept())?.[0] };
}

test('the line stands still for the sweep of one stale file, which goes first afterwards', async () => {
  const { line, sweeps, swept, next } = lineOf({ q: 'queued', a: 'stale', b: 'stale', c: 'expected' });
  expect([next(), next(), Object.keys(sweeps)]).toEqual([undefined, undefined, ['a']]);
  expect(line.figures).toEqual({ backlogFiles: 4, backlogBytes: 40, awaitingSweep: 3 });
  await swept('a', true);
  expect([next(), Object.keys(sweeps)]).toEqual(['a', ['a']]);
});

test('others go beside a sweep that takes long, and a file that waits for them is not fresh', async ({
  onTestFinished,
}) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { line, swept, next } = lineOf({ a: 'stale', q: 'queued' });
  expect(next()).toBe(undefined);
  await vi.runAllTimersAsync();
  expect(next()).toBe('q');
  await swept('a', true);
  expect(line.get('a').state).toBe('queued');
});

test('a file whose sweep failed is not tried, and the next gets its sweep', async () => {
  const { sweeps, swept, next } = lineOf({ a: 'stale', b: 'stale' });
  next();
  await swept('a', false);
  expect([next(), Object.keys(sweeps)]).toEqual([undefined, ['a', 'b']]);
});

test('after a failure, the file is last, and none is fresh', () => {
  const { line, next } = lineOf({ a: 'fresh', b: 'queued', c: 'fresh' });
  line.putOff('a');
  expect([next(), [...line.keys()]]).toEqual(['b', ['b', 'c', 'a']]);
});
