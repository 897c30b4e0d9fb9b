import { expect, test } from 'vitest';
import { newId } from '../../../src/bucket/layout.js';
import { Answers } from '../../../src/recording/fleet/answers.js';

test('answers come back as they were given, and keys of another shape are passed over', async () => {
  const objects = new Map();
  const bucket = {
    write: async (key, text) => objects.set(key, text),
    read: async (key) => ({ text: objects.get(key) }),
    list: () => [...objects.keys()].map((key) => ({ key })),
  };
  const answers = new Answers(bucket, 'shop/', 'press');
  const recording = newId(0);
  const flaws = (dropped, uncounted, secretsOverflowed) => ({ dropped, uncounted, secretsOverflowed });
  const given = [
    { replica: 'a_1-0-1', outcome: 'uploaded', recording, flaws: flaws(0, true, false) },
    { replica: 'b', outcome: 'failed', recording, reason: 'no room', flaws: flaws(1200, false, true) },
    { replica: 'c', outcome: 'idle' },
  ];
  for (const answer of given) await answers.give(answer);
  for (const odd of ['uploaded-1__d', 'uploaded-x-0-0__e', 'gone__f'])
    objects.set(`shop/.fleet/answers/press/${odd}`, '');
  expect(await answers.collect('c', AbortSignal.abort())).toEqual(given);
});
