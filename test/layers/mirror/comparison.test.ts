// What a mirror makes of bodies that are larger than it keeps.
import { expect, test } from 'vitest';
import { findDifferences } from '../../../src/layers/mirror/comparison.js';

const reply = (text, whole) => ({ status: 200, headers: [], trailers: [], body: Buffer.from(text), whole });
const whole = (text) => reply(text, true);
const cut = (text) => reply(text, false);
const DIFFERENT = { places: ['body'] };
const SAME = { places: [] };

test.each([
  ['a candidate that says the same and goes on', whole('ab'), cut('ababab'), undefined, DIFFERENT],
  ['one that goes on as the baseline does', whole('ab'), cut('ababab'), cut('ababab'), SAME],
  ['JSON that has grown too large', whole('{"a":1}'), cut('{"a":[1,1,1,'), undefined, DIFFERENT],
  ['small JSON in place of large', cut('{"a":[1,1,1,'), whole('{"a":1}'), undefined, DIFFERENT],
  ['large JSON with equal beginnings', cut('{"a":[1,'), cut('{"a":[1,'), undefined, SAME],
  ['large JSON that cannot be compared', cut('{"a":[1,'), cut('{"a":[2,'), undefined, 'too_large'],
])('with `ignore`, the verdict on %s', async (_, primary, candidate, baseline, expected) => {
  const found = await findDifferences({ primary, candidate, baseline, ignore: ['at'], maxBytes: 100 });
  expect({ found }).toMatchObject({ found: expected });
});
