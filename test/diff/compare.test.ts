import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compare, MAX_DIFFERENCES } from '../../src/diff/compare.js';
import { formatPath, parsePattern } from '../../src/diff/json-paths.js';
import { entry, SECRET } from '../har/samples.js';
import { holds } from '../support/properties.js';

/** The differences, each as `at: recorded -> replayed`. */
async function diff(recorded, live, { ignore = [], headers = [], trailers = [], ...details } = {}) {
  const body = Buffer.from(typeof live === 'string' || Buffer.isBuffer(live) ? live : JSON.stringify(live));
  const reply = { status: 200, headers, trailers, body, whole: true };
  const { differences } = await compare(
    entry('GET /', { body: recorded, ...details }),
    reply,
    ignore.map(parsePattern),
  );
  return differences.map(({ at, recorded, replayed }) => `${at}: ${recorded} -> ${replayed}`);
}

test('JSON is compared by value, and each difference has its path', async () => {
  expect(await diff('{"a":1.0,"b":[]}', '\ufeff{ "b": [],\n"a": 1 }')).toEqual([]);
  expect(
    await diff({ a: [1, { 'b.c': 2 }], gone: null, kind: [] }, { a: [1, { 'b.c': '2' }, 3], kind: {} }),
  ).toEqual([
    '$.a[1]["b.c"]: 2 -> "2"',
    '$.a[2]: undefined -> 3',
    '$.gone: null -> undefined',
    '$.kind: [] -> {}',
  ]);
});

test('integers beyond 2^53 are not rounded', async () => {
  expect(await diff('{"id":9007199254740993}', '{"id":9007199254740992}')).toEqual([
    '$.id: 9007199254740993 -> 9007199254740992',
  ]);
  expect(await diff('[9007199254740993]', '[ 9007199254740993 ]')).toEqual([]);
});

test.for([
  ['id', ['$.at']],
  ['$.id', ['$.at', '$.items[0].id']],
  ['items[*].id', ['$.id', '$.at']],
  ['$.items.0.id', ['$.id', '$.at']],
  ['$.items', ['$.id', '$.at']],
  ['$..id', ['$.at']],
  ["$['at']", ['$.id', '$.items[0].id']],
  ['$', []],
])('--ignore %s', async ([pattern, left]) => {
  const [before, after] = [1, 2].map((n) => ({ id: n, at: n, items: [{ id: n }] }));
  expect((await diff(before, after, { ignore: [pattern] })).map((line) => line.split(':')[0])).toEqual(left);
});

test('a path that is shown can be given to --ignore', () => {
  const paths = fc.array(fc.oneof(fc.nat(), fc.string({ unit: 'binary' }), fc.constantFrom('*', 'a.b', '$')));
  holds(
    fc.property(paths, (path) => {
      const matches = parsePattern(formatPath(path));
      expect([matches(path), matches([...path, 'more'])]).toEqual([true, false]);
    }),
  );
});

test('a redacted value matches anything, but must be there', async () => {
  expect(
    await diff({ a: SECRET, b: SECRET, url: `/x?t=${SECRET}&y` }, { a: 1, b: {}, url: '/x?t=abc&y' }),
  ).toEqual([]);
  expect(await diff({ a: SECRET }, {})).toHaveLength(1);
  expect(await diff(`token=${SECRET}&n=1`, 'token=abc&n=1')).toEqual([]);
  expect(await diff(`token=${SECRET}\nn=1`, 'token=abc\nn=2')).toEqual(['body, line 2: "n=1" -> "n=2"']);
});

test.for([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['deflate', deflateRawSync],
  ['br', brotliCompressSync],
])('an answer in %s is decoded first', async ([coding, encode]) => {
  expect(await diff({ a: 1 }, encode('{"a":2}'), { headers: ['Content-Encoding', coding] })).toEqual([
    '$.a: 1 -> 2',
  ]);
});

test('text that a browser decoded is compared in its charset', async () => {
  const headers = ['Content-Type', 'text/plain; charset=ISO-8859-1'];
  expect(await diff('café au lait', Buffer.from('café au lait', 'latin1'), { headers })).toEqual([]);
  expect(await diff('café', Buffer.from('café', 'latin1'), { headers })).toEqual([]);
});

test.for(['a\ufffdb', 'aÿb'])('text with a bad byte is what a browser stored as %s', async (recorded) => {
  expect(await diff(recorded, Buffer.from('aÿb', 'latin1'))).toEqual([]);
  expect(await diff(recorded, Buffer.from('aÿc', 'latin1'))).toHaveLength(1);
});

test('binary bodies differ at a byte', async () => {
  expect(await diff(Buffer.from([255, 0, 1]), Buffer.from([255, 0, 2]))).toEqual([
    'body: 3 bytes, 0x01 at byte 2 -> 3 bytes, 0x02 at byte 2',
  ]);
  expect(await diff('a', Buffer.from([0x61, 0xc3]))).toHaveLength(1);
});

test('a truncated body is compared as far as it goes, and a missing one not at all', async () => {
  const content = { _truncated: true, size: 99 };
  expect(await diff('{"a":1,', '{"a":1,"b":2}', { content })).toEqual([]);
  expect(await diff('{"a":1,', '{"a":2,"b":2}', { content })).toHaveLength(1);
  expect(await diff('', 'anything', { content: { size: 8 } })).toEqual([]);
  expect(await diff('', 'anything')).toHaveLength(1);
});

test('the status of gRPC counts', async () => {
  const response = { _trailers: [{ name: 'grpc-status', value: '13' }] };
  expect(await diff('', '', { response, trailers: ['grpc-status', '0'] })).toEqual(['grpc-status: 13 -> 0']);
});

test('long strings, long lists and deep documents give short reports', async () => {
  const long = 'x'.repeat(5000);
  expect(await diff([`${long}a`], [`${long}b`])).toEqual([
    expect.stringMatching(/^\$\[0\]: "…x{20}a" -> "…x{20}b"$/),
  ]);
  expect(await diff(Array(500).fill(1), Array(500).fill(2))).toHaveLength(MAX_DIFFERENCES);
  const nested = (n) => `${'['.repeat(50_000)}${n}${']'.repeat(50_000)}`;
  expect(await diff(nested(1), nested(2))).toHaveLength(1);
});

test('a deep document is compared by value all the way down', async () => {
  const nested = (inner) => `${'[{"a":'.repeat(50_000)}${inner}${'}]'.repeat(50_000)}`;
  const recorded = nested(`{"id":12345678901234567,"token":"${SECRET}"}`);
  expect(await diff(recorded, nested('{"token":"x", "id":12345678901234567}'))).toEqual([]);
  expect(await diff(recorded, nested('{"token":"x", "id":12345678901234568}'))).toHaveLength(1);
  expect(await diff(recorded, nested('{"other":"x", "id":12345678901234567}'))).toHaveLength(1);
});
