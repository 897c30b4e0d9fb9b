import { expect, test } from 'vitest';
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
  let onSwept;
  const swept = (path, isSwept) => new Promise((resolve) => ((onSwept = resolve), sweeps[path](isSwept)));
  return { line, sweeps, swept, next: () => line.next(() => onSwept())?.[0] };
}

test('one stale file is swept at a time, others go meanwhile, and it goes first afterwards', async () => {
  const { line, sweeps, swept, next } = lineOf({ a: 'stale', b: 'stale', c: 'expected' });
  expect([next(), next(), Object.keys(sweeps)]).toEqual([undefined, undefined, ['a']]);
  line.set('d', { bytes: 5, state: 'queued' });
  expect([next(), line.figures]).toEqual(['d', { backlogFiles: 4, backlogBytes: 35, awaitingSweep: 3 }]);
  await swept('a', true);
  expect(next()).toBe('a');
});

test('a stale file is swept though others are always queued, but not while a fresh one waits', async () => {
  const { line, sweeps, swept, next } = lineOf({ a: 'stale', b: 'stale', c: 'queued' });
  expect([next(), Object.keys(sweeps)]).toEqual(['c', ['a']]);
  await swept('a', true);
  expect([next(), Object.keys(sweeps)]).toEqual(['a', ['a']]);
  line.delete('a');
  expect([next(), Object.keys(sweeps)]).toEqual(['c', ['a', 'b']]);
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
