import { expect, test } from 'vitest';
import { parseFilter, quoted } from '../../../../src/viewer/page/state/filter.js';
import { listed } from '../../../../src/viewer/page/state/listed.js';
import { rowOf } from '../../../../src/viewer/rows.js';
import { entry } from '../../recordings.js';

const rows = [
  entry('/items/1?q=blue%20kettle', { _requestId: 'req-77' }),
  entry('/Orders', { status: 500, time: 1500, request: { method: 'POST' } }),
  entry('/a,"b"', { status: 404, text: 'x'.repeat(2000) }),
  entry('/orders', { status: 0, _error: 'connection refused' }),
].map((each, i) => listed(rowOf(each, i + 1, [0, 0])));

const numbers = (text) => rows.filter(parseFilter(text).test).map((row) => row.number);

test.for([
  ['', [1, 2, 3, 4]],
  ['ORDERS', [2, 4]],
  ['orders -method:post', [4]],
  ['"blue kettle"', [1]],
  ['"connection ref', [4]],
  ['req-77', [1]],
  ['https://shop.test/items', [1]],
  ['status:5xx,404', [2, 3]],
  ['status:4', [3]],
  ['status:0', [4]],
  ['is:error', [2, 4]],
  ['is:failed', [2, 3, 4]],
  ['slower:1.2s', [2]],
  ['larger:1KiB', [3]],
  ['host:shop path:?q= type:json', [1]],
  ['endpoint:"GET shop.test/items/*"', [1]],
  [`endpoint:${quoted(rows[2].endpoint)}`, [3]],
  ['status: - -path:', [1, 2, 3, 4]],
  ['constructor:x', []],
])('%s', ([text, expected]) => {
  expect(numbers(text)).toEqual(expected);
  expect(parseFilter(text).complaint).toBeUndefined();
});

test.for(['status:bad', 'slower:soon', 'larger:1constructor', 'is:odd'])(
  '%s is ignored, and that is said',
  (term) => {
    expect(numbers(`orders ${term}`)).toEqual([2, 4]);
    expect(parseFilter(term).complaint).toContain(`${term} is ignored`);
  },
);
