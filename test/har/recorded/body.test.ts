// The habits of other tools, each reduced to the fields that show it.
import { expect, test } from 'vitest';
import { requestBodyOf, responseBodyOf } from '../../../src/har/recorded/body.js';
import { requestOf } from '../../../src/har/recorded/request.js';
import { requestBody, responseBody, textOf } from '../../../src/viewer/stored-bodies.js';
import { entry, FIREFOX } from '../samples.js';

const MIB = 1024 * 1024;
const OURS = { _requestId: 'a', _client: '127.0.0.1:1' };
const measured = ({ bytes, gap }) => [bytes.length, gap];

test.for([
  ['cut at its limit', FIREFOX, MIB, 'truncated'],
  ['whole, under a higher limit', FIREFOX, MIB + 9, undefined],
  ['edited by hand, and not from Firefox', {}, MIB, undefined],
])('an upload that is %s', ([, tool, length, gap]) => {
  const upload = entry('POST /', {
    send: 'x'.repeat(length),
    headers: [`Content-Length: ${MIB + 9}`],
    ...tool,
  });
  expect(measured(requestBodyOf(upload))).toEqual([length, gap]);
});

test.for(
  [
    ['cut', FIREFOX, 'x'.repeat(MIB), [MIB, 'truncated']],
    ['filled with zeros', FIREFOX, 'abc'.padEnd(MIB + 9, '\0'), [3, 'truncated']],
    ['whole but for its byte order mark', FIREFOX, 'x'.repeat(MIB + 6), [MIB + 6, undefined]],
    ['mostly zeros, and not from Firefox', {}, 'abc'.padEnd(MIB + 9, '\0'), [MIB + 9, undefined]],
  ].map(([name, ...rest]) => ({ name, rest })),
)('a large response that is $name', ({ rest: [tool, body, expected] }) => {
  expect(measured(responseBodyOf(entry('GET /', { body, content: { size: MIB + 9 }, ...tool })))).toEqual(
    expected,
  );
});

test.for([
  [{ status: 302 }, '', 'not recorded'],
  [{ answerHeaders: ['Content-Length: 5'] }, '', 'not recorded'],
  [{}, 'text/event-stream', 'not recorded'],
  [{ status: 302, answerHeaders: ['Content-Length: 0'] }, '', undefined],
  [{ status: 302, ...OURS }, '', undefined],
  [{}, '', undefined],
])('size 0 and no text, with %j %s: the gap is %s', ([details, mimeType, gap]) => {
  const response = { content: { size: 0, mimeType } };
  expect(responseBodyOf(entry('GET /', { ...details, response })).gap).toBe(gap);
});

test('lone surrogates from mitmproxy are bytes again, and pairs stay characters', () => {
  const { bytes } = requestBodyOf(entry('POST /', { send: '\udcff\0é💩\udc80' }));
  expect(Buffer.from(bytes)).toEqual(Buffer.from([0xff, ...Buffer.from('\0é💩'), 0x80]));
});

test.for([
  ['application/json', {}, ['Accept', 'Content-Type']],
  ['application/octet-stream', {}, ['Accept']],
  ['application/json', OURS, ['Accept']],
])('the type %s, which no header names, with %j', ([mimeType, tool, names]) => {
  const sent = entry('POST /', { headers: ['Accept: */*'], send: '{}', postData: { mimeType }, ...tool });
  expect(requestOf(sent).headers.map(({ name }) => name)).toEqual(names);
});

test('the viewer shows the bytes that were meant', () => {
  const shown = (body, size) =>
    responseBody(entry('GET /', { body, content: { size, mimeType: 'text/css' } }));
  expect(textOf(shown('cafÃ©', 5))).toBe('café');
  expect(textOf(shown('café', 5))).toBe('café');
  expect(textOf(shown('café!', 5))).toBe('café!');
  expect(shown('ÿ\0', 2)).toMatchObject({ text: '/wA=', base64: true });
  expect(textOf(requestBody(entry('POST /', { send: 'YT0x', postData: { encoding: 'base64' } })))).toBe(
    'a=1',
  );
});
