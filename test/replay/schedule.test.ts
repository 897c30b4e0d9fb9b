import { expect, test } from 'vitest';
import { entry, startWitness } from '../har/samples.js';
import { until } from '../support/portable/until.js';
import { recordAt, redacted, replayed } from './rig.js';
import { interleave, PASSWORDS, startShop, visit } from './shop.js';

test.for([1, 8])('users who take turns keep their own sessions, %i at once', async (concurrency) => {
  const entries = await recordAt((await startShop()).url, (send) =>
    interleave(...['ada', 'bob', 'ada', 'bob'].map((user) => visit(send, user, 'book'))),
  );
  const file = redacted(entries);
  const fields = {
    password: PASSWORDS.ada,
    [JSON.parse(file[1].request.postData.text).password]: PASSWORDS.bob,
  };
  for (const [each, options] of [[entries], [file, { fields }]]) {
    const outcomes = await replayed(each, (await startShop({ firstOrder: 1003 })).url, {
      concurrency,
      ...options,
    });
    expect(outcomes.map(({ result }) => result)).toEqual(Array(28).fill('same'));
  }
});

test('a request waits for its login without holding a lane, and a logout for the reads before it', async () => {
  const held = new Map();
  const { url } = await startWitness((request, response) => held.set(request.url, response));
  const session = { headers: ['Cookie: sid=k7Qm2xW9pL4vB8nR'] };
  const lines = [
    ['POST /login', { answerHeaders: ['Set-Cookie: sid=k7Qm2xW9pL4vB8nR'] }],
    ['GET /a', session],
    ['GET /b', session],
    ['POST /logout', session],
    ['GET /other'],
  ];
  const done = replayed(
    lines.map(([line, details], i) => entry(line, { at: 10 * i, ...details })),
    url,
    { concurrency: 3 },
  );
  for (const open of [['/login', '/other'], ['/a', '/b'], ['/logout']]) {
    await until(() => held.size >= open.length);
    expect([...held.keys()].sort()).toEqual(open);
    for (const path of open) held.get(path).end(void held.delete(path));
  }
  expect(await done).toHaveLength(5);
});
