import { expect, test } from 'vitest';
import { entry, SECRET, startWitness } from '../har/samples.js';
import { answering, replayed } from './rig.js';

const OTHER = 'redacted-ffffffffffff';

async function differences(entries, answers, options) {
  const { url } = await startWitness(answering(...answers));
  const outcomes = await replayed(entries, url, options);
  return outcomes.flatMap((outcome) =>
    outcome.differences.map(({ at, replayed }) => `${at} ${replayed}`.replace(/redacted-\w+/g, '*')),
  );
}

test('a name that the recorder’s config had added stays hidden, also where the recording has no value', async () => {
  const entries = [entry('GET /a', { body: { door: SECRET } }), entry('GET /b', { body: {} })];
  expect(await differences(entries, [{ body: { door: 'sesame' } }, { body: { door: 'alakazam' } }])).toEqual([
    '$.door "*"',
  ]);
});

test('what the user gave is hidden before it is sent, and a short one where it is sent', async () => {
  const entries = [entry('GET /a', { body: {} }), entry(`GET /door/${SECRET}`, { at: 1, body: {} })];
  const answers = [{ body: { hint: 'try correcthorse' } }, { body: { text: 'no door 4821', n: 4821 } }];
  const fields = { password: 'correcthorse', [SECRET]: '4821' };
  expect(await differences(entries, answers, { fields })).toEqual([
    '$.hint "try *"',
    '$.text "no door *"',
    '$.n "*"',
  ]);
});

test('a secret under a name does not hide the other values of that name', async () => {
  const entries = [
    entry('POST /otp', { send: { code: OTHER } }),
    entry('GET /pay', { at: 1, body: { code: 'APPROVED' } }),
  ];
  expect(
    await differences(entries, [{}, { body: { code: 'DECLINED' } }], { fields: { code: '1234' } }),
  ).toEqual(['$.code "DECLINED"']);
});
