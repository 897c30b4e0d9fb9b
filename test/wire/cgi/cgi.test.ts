import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { headerVariables, requestOf } from '../../../src/wire/cgi/request.js';
import { CgiHeadParser, encodeCgiHead, MAX_HEAD_BYTES } from '../../../src/wire/cgi/response.js';
import { cuts, holds, split } from '../../support/properties.js';

function parse(chunks) {
  const parser = new CgiHeadParser();
  for (const [i, chunk] of chunks.entries()) {
    const parsed = parser.push(Buffer.from(chunk, 'latin1'));
    if (parsed)
      return { ...parsed.head, body: Buffer.concat([parsed.rest, ...chunks.slice(i + 1)]).toString() };
  }
}

describe('the head of a response', () => {
  test.for([
    [
      'Status: 201 Made\r\nLocation: /a\r\n\r\n',
      { status: 201, reason: 'Made', headers: ['Location', '/a'] },
    ],
    ['location: /a\r\n\r\n', { status: 302 }],
    ['Content-type: text/html\r\n\r\n\r\nx', { status: 200, body: '\r\nx' }],
    ['\r\nx', { status: 200, headers: [], body: 'x' }],
    ['A:1\nstatus:404\n\nx', { status: 404, reason: '', headers: ['A', '1'], body: 'x' }],
    ['A: \t\xc3\xa0 \r\nB:\r\n\r\n', { headers: ['A', '\xc3\xa0', 'B', ''] }],
    ['Connection: X-A\r\nX-A: 1\r\nTransfer-Encoding: chunked\r\n\r\n', { headers: [] }],
    [
      'Content-Length: 2\r\nContent-Length: 2\r\n\r\n',
      { contentLength: 2, headers: ['Content-Length', '2'] },
    ],
    ['Content-Length: 5, 5\r\n\r\n', { contentLength: 5, headers: ['Content-Length', '5'] }],
    [
      'Content-Length: 5\t,5\r\nA: 1\r\nContent-Length: 5\r\n\r\n',
      { contentLength: 5, headers: ['Content-Length', '5', 'A', '1'] },
    ],
  ])('%j', ([wire, expected]) => {
    expect(parse([wire])).toMatchObject(expected);
  });

  test.for([
    'PHP Warning in line 3\n',
    'A b: 1\r\n',
    'A: 1\rB: 2\r\n',
    'A: \0\r\n',
    'Status: ok\r\n\r\n',
    'Status: 101 Switching\r\n\r\n',
    'Status: 2000\r\n\r\n',
    'Content-Length: -1\r\n\r\n',
    'Content-Length: 1\r\nContent-Length: 2\r\n\r\n',
    'Content-Length: 5, 6\r\n\r\n',
    'Content-Length: 5, 5\r\nContent-Length: 6\r\n\r\n',
    'Content-Length: 5,\r\n\r\n',
  ])('%j is refused', (wire) => {
    expect(() => parse([wire])).toThrow(expect.objectContaining({ code: 'UPSTREAM_PROTOCOL' }));
  });

  test('has a bound', () => {
    expect(() => parse(['A: ', 'x'.repeat(MAX_HEAD_BYTES)])).toThrow('bytes of headers');
  });

  test('survives any split', () => {
    const field = fc.tuple(
      fc.stringMatching(/^X-[\w-]+$/),
      fc.stringMatching(/^([!-~\x80-\xff]+( +[!-~]+)?)?$/),
    );
    const status = fc.integer({ min: 200, max: 599 });
    holds(
      fc.property(status, fc.array(field), fc.string(), cuts, (code, fields, body, places) => {
        const wire = Buffer.concat([encodeCgiHead(code, 'Why', fields.flat()), Buffer.from(body)]);
        expect(parse(split(wire, places))).toEqual({
          status: code,
          reason: 'Why',
          headers: fields.flat(),
          body,
        });
      }),
    );
  });

  test('cannot be given a second line through a value', () => {
    expect(() => encodeCgiHead(200, '', ['A', '1\r\nB: 2'])).toThrow('cannot hold');
  });
});

test('headers become variables, and none poses as another', () => {
  // prettier-ignore
  const variables = headerVariables([
    'X_User', 'eve', 'X-User', 'ann', 'X.User', 'eve', 'Content_Length', '9', 'pRoXy', 'http://127.0.0.1:1',
    'Accept', 'a', 'accept', 'b', 'Cookie', 'a=1', 'cookie', 'b=2',
  ]);
  expect(Object.fromEntries(variables)).toEqual({
    HTTP_X_USER: 'ann',
    HTTP_ACCEPT: 'a, b',
    HTTP_COOKIE: 'a=1; b=2',
    CONTENT_TYPE: '',
    CONTENT_LENGTH: '',
  });
});

describe('the request that variables describe', () => {
  test.for([
    [{}, { method: 'GET', target: '/', authority: '', scheme: 'http', headers: [] }],
    [{ REQUEST_URI: '/a//%2F?b', SCRIPT_NAME: '/x' }, { target: '/a//%2F?b' }],
    [{ REQUEST_URI: 'http://a.test?q' }, { target: '/?q' }],
    [{ REQUEST_URI: '/a b\r\n' }, { target: '/a%20b%0D%0A' }],
    [{ SCRIPT_NAME: '/app', PATH_INFO: '/5% ?', QUERY_STRING: 'x=%20' }, { target: '/app/5%25%20%3F?x=%20' }],
    [
      { SERVER_NAME: 'a.test', SERVER_PORT: '443', HTTPS: 'on' },
      { authority: 'a.test', scheme: 'https' },
    ],
    [
      { SERVER_NAME: 'a.test', SERVER_PORT: '81', HTTPS: 'off' },
      { authority: 'a.test:81', scheme: 'http' },
    ],
    [
      { HTTP_TRANSFER_ENCODING: 'chunked', HTTP_EXPECT: '100-continue', HTTP_X_A: '1' },
      { headers: ['X-A', '1'] },
    ],
    [
      { HTTP_CONTENT_LENGTH: '9', CONTENT_LENGTH: '2', CONTENT_TYPE: '' },
      { headers: ['Content-Length', '2'] },
    ],
  ])('%j', ([variables, expected]) => {
    expect(requestOf(Object.entries(variables))).toMatchObject({ request: expected, refused: undefined });
  });

  test.for([
    { REQUEST_METHOD: 'GET / HTTP/1.1' },
    { REQUEST_URI: 'a' },
    { HTTP_HOST: 'a.test/b' },
    { CONTENT_LENGTH: '1, 2' },
    { HTTP_A: '1\r\nB: 2' },
    { 'HTTP_A B': '1' },
  ])('%j is refused', (variables) => {
    expect(requestOf(Object.entries(variables)).refused.code).toBe('BAD_REQUEST');
  });
});
