// Against a stand-in for the client. commands.test.ts has the real server.
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { download } from '../../src/bucket/download.js';
import { find, MAX_KEYS } from '../../src/bucket/find.js';

const url = (key) => `s3://b/${key}`;

/** Each answer brings its `text`, and then ends, or stays silent if it `stalls`. */
function reading(answers, { bytes = 6, signal = new AbortController().signal, silenceMs = 1 } = {}) {
  const [asked, bodies] = [[], []];
  const getObject = async (query) => {
    const { text, stalls, ...fields } = answers[asked.push(query.Range) - 1];
    const Body = new Readable({ read() {} });
    bodies.push(Body);
    Body.push(text);
    if (!stalls) Body.push(null);
    return { Body, ETag: '"1"', ContentRange: `${query.Range?.replace('=', ' ')}5/6`, ...fields };
  };
  const bucket = {
    name: 'b',
    url,
    call: (_, __, request) => request({ getObject }, { abortSignal: signal }),
  };
  return { asked, bodies, chunks: download(bucket, { key: 'k', bytes }, signal, silenceMs) };
}

test('a body that stalls or ends early goes on where it was, and is closed', async () => {
  const { asked, bodies, chunks } = reading([{ text: 'ab', stalls: true }, { text: 'cd' }, { text: 'ef' }]);
  expect(await text(chunks)).toBe('abcdef');
  expect(asked).toEqual([undefined, 'bytes=2-', 'bytes=4-']);
  expect(bodies.map(({ destroyed }) => destroyed)).toEqual([true, true, true]);
});

test('the length of the answer counts, as the object may have changed since it was listed', async () => {
  expect(await text(reading([{ text: 'abc', ContentLength: 3 }]).chunks)).toBe('abc');
});

test('breaks that are far apart do not add up', async () => {
  const { chunks } = reading(Array(6).fill({ text: 'x'.repeat(2 ** 20) }), { bytes: 6 * 2 ** 20 });
  expect((await text(chunks)).length).toBe(6 * 2 ** 20);
});

test.for([
  [Array(4).fill({ text: 'a', stalls: true }), /broke off at byte 4 of 6: nothing came for/],
  [[{ text: 'ab', ETag: undefined }], /broke off at byte 2 of 6: the answer ended early/],
  [[{ text: 'ab' }, { text: 'abcdef', ContentRange: undefined }], /the server cannot resume it/],
  [[{ text: 'ab' }, { text: 'CDEF', ETag: '"2"' }], /it was replaced/],
])('what cannot be resumed is an error: %#', async ([answers, message]) => {
  await expect(text(reading(answers).chunks)).rejects.toThrow(message);
});

test('a signal ends the wait for a chunk', async () => {
  const ending = new AbortController();
  const { chunks } = reading([{ text: 'ab', stalls: true }], { signal: ending.signal, silenceMs: Infinity });
  await chunks.next();
  const next = chunks.next();
  ending.abort();
  await expect(next).rejects.toThrow(/aborted/);
});

test('a listing has a bound', async () => {
  const holding = (count) => ({
    url,
    async *list() {
      for (let i = 0; i < count; i++) yield { key: `p/${i}` };
    },
  });
  expect((await find(holding(MAX_KEYS), 'p/', () => true)).objects.length).toBe(MAX_KEYS);
  await expect(find(holding(MAX_KEYS + 1), 'p/', () => true)).rejects.toThrow(
    'cannot list s3://b/p/: it has more than 100,000 files; name a folder further down',
  );
});
