import { expect, test } from 'vitest';
import { readHar } from '../../src/har/file/read.js';
import { compareFiles } from '../../src/replay/files.js';
import { entry, harFile } from '../har/samples.js';
import { recordAt, redacted } from './rig.js';
import { interleave, startShop, visit } from './shop.js';

async function diff(...files) {
  const [before, after, baseline] = files.map((entries) => readHar(harFile(entries)));
  const outcomes = [];
  await compareFiles({ before, after, baseline }, [], async (outcome) => void outcomes.push(outcome));
  return outcomes;
}

test('two recordings of the same visits are the same, in whatever order, with other ids and placeholders', async () => {
  const record = async (build, order) =>
    recordAt((await startShop(build)).url, (send) =>
      order(visit(send, 'ada', 'book'), visit(send, 'bob', 'pen')),
    );
  const oneByOne = async (...visits) => {
    for (const each of visits.reverse()) await interleave(each);
  };
  const [old, now] = [await record({}, interleave), await record({ firstOrder: 5001 }, oneByOne)];
  for (const files of [
    [old, now],
    [redacted(old), redacted(now)],
    [old, redacted(now)],
  ])
    expect(await diff(...files)).toMatchObject(Array(14).fill({ result: 'same', differences: [] }));
});

test('a request is paired with its like, by its body if it can be, and the rest is removed or added', async () => {
  const ask = (query, body) => entry('POST /graphql', { send: { query }, body });
  const old = [
    ask('gone', 1),
    ask('b', 2),
    entry('GET /a?x=1&_=1766627439000', { body: 3 }),
    entry('GET /items/1'),
  ];
  const now = [
    entry('GET /items/2'),
    entry('GET http://new.test/a?_=1766627439999&x=1', { body: 3 }),
    ask('b', 5),
  ];
  expect((await diff(old, now)).map(({ number, result, pair }) => [number, result, pair])).toEqual([
    [1, 'removed', undefined],
    [2, 'different', 3],
    [3, 'same', 2],
    [4, 'removed', undefined],
    [1, 'added', undefined],
  ]);
});

test('an answer that broke off in the new file is a difference', async () => {
  const outcomes = await diff(
    [entry('GET /', { body: 'ab' })],
    [entry('GET /', { body: 'a', _error: 'UPSTREAM_ABORTED' })],
  );
  expect(outcomes).toMatchObject([{ differences: [{ at: 'error' }] }]);
});

test('a third file tells the noise', async () => {
  const file = (at, total) => [entry('GET /', { body: { at, total } })];
  expect(await diff(file(1, 5), file(3, 6), file(2, 5))).toMatchObject([
    { differences: [{ at: '$.total' }], noise: 1 },
  ]);
});
