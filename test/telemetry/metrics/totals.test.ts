import { expect, test } from 'vitest';
import { sample } from '../../../src/telemetry/metrics/metrics.js';
import { Totals } from '../../../src/telemetry/metrics/totals.js';

const [first, second] = [{}, {}];
const values = (totals) => totals.samples().map(({ value }) => value);

test('a counter keeps what a dead worker counted, and a gauge does not', () => {
  const totals = new Totals();
  totals.update(first, [sample('hartap_connections_total', {}, 5), sample('hartap_connections', {}, 2)]);
  totals.update(second, [sample('hartap_connections_total', {}, 7), sample('hartap_connections', {}, 3)]);
  expect(values(totals)).toEqual([12, 5]);
  totals.retire(first);
  expect(values(totals)).toEqual([12, 3]);
});

test('a counter goes on when a new pool counts from zero', () => {
  const totals = new Totals();
  for (const created of [4, 9, 2, 3])
    totals.update(first, [sample('hartap_pool_created_total', {}, created)]);
  expect(values(totals)).toEqual([12]);
});

test('a target is healthy only if every worker says so', () => {
  const totals = new Totals();
  const health = (a, b) => [
    sample('hartap_target_healthy', { target: 'a' }, a),
    sample('hartap_target_healthy', { target: 'b' }, b),
  ];
  totals.update(first, health(true, true));
  totals.update(second, health(true, false));
  expect(values(totals)).toEqual([1, 0]);
});
