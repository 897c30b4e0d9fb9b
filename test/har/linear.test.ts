// The loops around the patterns, each on an input that would keep quadratic code busy for minutes.
import { describe, expect, test } from 'vitest';
import { PlaybackIndex } from '../../src/actions/playback/lookup.js';
import { mapKey } from '../../src/core/map-key.js';
import { matchesRecorded } from '../../src/diff/wildcard.js';
import { toCurl } from '../../src/har/curl.js';
import { HarParser } from '../../src/har/file/parser.js';
import { decodeBody } from '../../src/har/from-wire/bodies.js';
import { splitAtPlaceholders } from '../../src/har/placeholder.js';
import { endToEndFields, splitUrl } from '../../src/har/recorded/message.js';
import { requestOf } from '../../src/har/recorded/request.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { inTime, MEGA, repeated } from '../support/linear.js';
import { entry, SECRET } from './samples.js';

const many = (length, make) => Array.from({ length }, (_, i) => make(i));
const masked = (text) => splitAtPlaceholders(text).join('***');
const redacted = (details) => inTime(() => new Redactor().entry(entry('GET /', details)));
const body = (text) => masked(redacted({ body: text }).response.content.text);

describe('redaction', () => {
  test.for([
    ['token', '***'],
    ['tokens', '1'],
  ])('a long name that ends in %s', ([end, value]) => {
    const name = repeated('ratelimit_', 2 * MEGA) + end;
    expect(masked(inTime(() => new Redactor().url(`/?${name}=1`))).slice(-10)).toBe(
      `${name}=${value}`.slice(-10),
    );
  });

  test.for([
    ['class', `<div class="${repeated('&amp;', MEGA / 4)}">${repeated('1<br>', MEGA / 4)}`],
    ['key', `{"${repeated('c', MEGA / 4)}":1,"pincode":[${repeated('"123",', MEGA / 4)}1]}`],
    ['method', `{"method":"${repeated('a', MEGA / 4)}","params":[${repeated('1,', MEGA / 4)}1]}`],
  ])('many values beside a long %s', ([, text]) => expect(body(text).length).toBeGreaterThan(MEGA / 4));

  test('a private key with many spaces after it', () => {
    expect(body(`PRIVATE KEY-----\n${repeated('A')}${repeated(' ')}`).trim()).toBe('PRIVATE KEY-----\n***');
  });

  test('private keys with nothing but what resembles headers', () => {
    const text = repeated(`PRIVATE KEY-----\n${'-: '.repeat(180)}`);
    expect(body(text) === text).toBe(true);
  });

  test('many secrets, and many messages that were cut', () => {
    const queryString = many(20_000, (i) => ({ name: 'token', value: `Zq81xK${i}` }));
    const messages = [...many(40_000, () => 'hello'), 'hello Zq81x'];
    const _webSocketMessages = messages.map((data) => ({ opcode: 1, data, _truncated: true }));
    const result = redacted({ request: { queryString }, _webSocketMessages })._webSocketMessages;
    expect([result[0].data, masked(result.at(-1).data)]).toEqual(['hello', 'hello ***']);
  });
});

test('long texts get short keys that tell them apart', () => {
  const [a, b, again] = ['\ud800', '\ud801', '\ud800'].map((end) => mapKey('x'.repeat(16_383) + end));
  expect([typeof a, a === b, a === again]).toEqual(['bigint', false, true]);
});

describe('headers', () => {
  const requestWith = (headers) => entry('GET /', { request: { headers } });

  test('many cookies', () => {
    const request = requestWith(many(400_000, () => ({ name: 'cookie', value: 'a' })));
    expect(inTime(() => requestOf(request)).headers).toHaveLength(1);
  });

  test('many that Connection names', () => {
    const fields = many(150_000, (i) => ({ name: `x${i}`, value: '' }));
    const value = fields.map(({ name }) => name).join();
    expect(inTime(() => endToEndFields([{ name: 'Connection', value }, ...fields]))).toHaveLength(0);
  });

  test('a long name with many values', () => {
    const name = 'x'.repeat(10_000);
    expect(endToEndFields([{ name, value: 'a\n'.repeat(10_000) }]).length).toBe(1);
    expect(requestWith({ [name]: many(10_000, () => 'a') }).request.headers.length).toBe(1);
  });

  test('more than a call can have arguments', () => {
    const request = requestWith(many(150_000, () => ({ name: 'a', value: 'b' })));
    expect(toCurl(request).split("'a: b'").length).toBe(150_001);
    const wire = { bytes: Buffer.alloc(0), cut: false };
    expect(decodeBody(wire, [{ name: 'content-encoding', value: repeated('a,') }], 1)).toBe(wire);
  });
});

test('a host of many different letters', () => {
  const host = repeated(many(20_000, (i) => String.fromCharCode(0x4e00 + i)).join(''));
  expect(inTime(() => splitUrl(`http://${host}/`))).toBeUndefined();
});

test('a long text between placeholders, which nearly matches everywhere', () => {
  const run = repeated('a', MEGA / 4);
  const part = `${run}b${run}`;
  const matches = (live) => inTime(() => matchesRecorded(SECRET + part + SECRET, live));
  expect([matches(repeated('a')), matches(run + part)]).toEqual([false, true]);
});

test('playback of a path with many redacted segments', () => {
  const index = new PlaybackIndex((slots) => slots);
  const found = inTime(() => {
    index.add('GET', { authority: 'a', target: `/${SECRET}`.repeat(300_000) });
    return index.find('GET', 'a', '/x'.repeat(300_000));
  });
  expect(found.slots).toEqual([0]);
});

test.for([
  ['never closed', repeated('{"a":')],
  ['closed', `${'{"a":'.repeat(100_000)}1${'}'.repeat(100_000)}`],
  ['among stray brackets', repeated('{]]')],
])('the search for entries after objects within objects, %s', ([, damage]) => {
  const parser = new HarParser();
  const text = Buffer.from(`{"log":{"entries":[${damage},{"request":{"url":"/"}}]}}`);
  const found = inTime(() => [...parser.write(text), ...parser.end()]);
  expect(found.filter(({ kind }) => kind === 'entry')).toHaveLength(1);
});
