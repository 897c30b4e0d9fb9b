import { expect, test } from 'vitest';
import { entry, SECRET, startWitness } from '../har/samples.js';
import { answering, replayed } from './rig.js';

const to = (location) => ({ status: 302, answerHeaders: [`Location: ${location}`] });

test.for([
  [{ status: 500 }, { status: 201 }, 'fixed'],
  [{ status: 0, _error: 'UPSTREAM_TIMEOUT' }, { body: 'a' }, 'fixed'],
  [{ status: 500 }, to('/orders/1'), 'fixed'],
  [{ status: 500 }, { status: 401 }, 'still failing'],
  [{ status: 500 }, to('/login?next=/pay'), 'still failing'],
  [{ status: 500 }, { answerHeaders: ['grpc-status: 13'] }, 'still failing'],
  [{ status: 500, send: 'a', postData: { _truncated: true } }, {}, 'unproven'],
  [{ body: 'a' }, { body: 'b' }, 'still works'],
  [{ status: 304 }, { body: 'b' }, 'still works'],
  [to('/orders/17'), to('/orders/4'), 'still works'],
  [{}, { status: 404 }, 'broken'],
  [{}, to('/'), 'broken'],
  [to('/home'), { body: 'Wrong password' }, 'broken'],
  [to('/home'), to('/error'), 'broken'],
])('%j, then %j: %s', async ([recorded, live, verdict]) => {
  const { url } = await startWitness(answering(live));
  expect(await replayed([entry('POST /pay', recorded)], url, { expectsFix: true })).toMatchObject([
    { verdict },
  ]);
});

test('an answer that broke off is not fixed by one that breaks off too', async () => {
  const { url } = await startWitness((request, response) => response.write('a', () => response.destroy()));
  const entries = [entry('GET /', { body: 'a', _error: 'UPSTREAM_ABORTED' })];
  expect(await replayed(entries, url, { expectsFix: true })).toMatchObject([{ verdict: 'still failing' }]);
});

test.for([
  ['a login’s cookie', { send: { password: 'redacted-ffffffffffff' } }, { body: 'anything' }, 'unproven'],
  ['another cookie, if it is redirected', {}, to('/'), 'unproven'],
  ['another cookie, if it is shown a login form', {}, { body: '<input type="password">' }, 'still failing'],
  ['a cookie that nothing seems to miss', {}, { body: 'paid' }, 'fixed'],
])('a request that goes without %s', async ([, first, live, verdict]) => {
  const { url } = await startWitness(answering(live));
  const entries = [
    entry('POST /start', { answerHeaders: [`Set-Cookie: a=${SECRET}`], ...first }),
    entry('POST /pay', { at: 10, status: 500, headers: [`Cookie: a=${SECRET}`] }),
  ];
  expect(await replayed(entries, url, { failed: true, expectsFix: true })).toMatchObject([{ verdict }]);
});

test('a baseline that refuses what had worked excuses nothing, and one that does not fail proves nothing', async () => {
  const run = async (recorded, live) => {
    const [now, old] = [await startWitness(answering(live)), await startWitness(answering(live))];
    return replayed([entry('GET /', recorded)], now.url, { baseline: old.url, expectsFix: true });
  };
  expect(await run({}, { status: 401 })).toMatchObject([{ result: 'different', verdict: 'broken' }]);
  expect(await run({ status: 500 }, {})).toMatchObject([{ verdict: 'unproven' }]);
});
