// Requests on whose end two parsers could disagree. What follows one must never be taken for a request.
import { expect, test } from 'vitest';
import { raw } from '../../support/clients.js';
import { setUpOnce } from '../../support/lifetime.js';
import { proxyTo, startRawOrigin } from '../../support/origins.js';

const get = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const post = (fields, body) => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n${body}`;
const chunks = (body) => post('Transfer-Encoding: chunked', body);
const LAST = '0\r\n\r\n';

const shared = setUpOnce(async () => {
  const origin = await startRawOrigin((socket, head) => {
    if (head.startsWith('GET')) socket.write('HTTP/1.1 204 No Content\r\n\r\n');
  });
  const { port } = await proxyTo(origin, { listeners: [{ listen: '127.0.0.1:0', tls: 'off' }] });
  return { origin, port };
});

/** Gives the heads that the origin got, without that of a good request which goes first. */
async function expectRefused(bytes) {
  const { origin, port } = shared;
  origin.heads.length = 0;
  const text = await raw({ port }, get('/first') + bytes + get('/smuggled')).closed;
  expect(text.match(/^HTTP\/1.1 \d+/gm)).toEqual(['HTTP/1.1 204', 'HTTP/1.1 400']);
  expect(text).toMatch(/Proxy-Status: hartap; error=http_request_error.*request id: [\w-]+\n$/s);
  return origin.heads.slice(1);
}

test.each([
  ['two lengths', post('Content-Length: 0\r\nContent-Length: 2', 'ab')],
  ['the same length twice', post('Content-Length: 2\r\nContent-Length: 2', 'ab')],
  ['a list of lengths', post('Content-Length: 2, 2', 'ab')],
  ['a length with a sign', post('Content-Length: +2', 'ab')],
  ['a length in hex', post('Content-Length: 0x2', 'ab')],
  ['an empty length', post('Content-Length:', '')],
  ['a length that wraps around', post('Content-Length: 18446744073709551618', 'ab')],
  ['a length before chunks', post('Content-Length: 5\r\nTransfer-Encoding: chunked', LAST)],
  ['a length after chunks', post('Transfer-Encoding: chunked\r\nContent-Length: 5', LAST)],
  ['an unknown coding', post('Transfer-Encoding: gzip, chunked', LAST)],
  ['a coding after chunks', post('Transfer-Encoding: chunked, identity', LAST)],
  ['chunks twice', post('Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked', LAST)],
  ['a vertical tab before a coding', post('Transfer-Encoding: \vchunked', LAST)],
  ['a no-break space after a coding', post('Transfer-Encoding: chunked\xa0', LAST)],
  [
    'chunks in HTTP/1.0',
    `POST / HTTP/1.0\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n${LAST}`,
  ],
  ['a bare LF between fields', post('X: 1\nContent-Length: 2', 'ab')],
  ['a bare CR between fields', post('X: 1\rContent-Length: 2', 'ab')],
  ['a bare LF at the end of the head', 'GET / HTTP/1.1\r\nHost: a\r\n\n'],
  ['a space before the colon', post('Content-Length : 2', 'ab')],
  ['a folded line', post('X: 1\r\n Content-Length: 2', 'ab')],
  ['a NUL in a value', get('/', 'X: a\0b\r\n')],
  ['two Hosts', get('/', 'Host: b\r\n')],
  ['no Host', 'GET / HTTP/1.1\r\n\r\n'],
  ['a Host with a path', 'GET / HTTP/1.1\r\nHost: a/b\r\n\r\n'],
  ['GET *', get('*')],
  ['CONNECT', 'CONNECT a:443 HTTP/1.1\r\nHost: a:443\r\n\r\n'],
  ['no HTTP at all', '\x00\x01\x02\r\n\r\n'],
])('%s is a 400 and a close, and nothing reaches the upstream', async (_, bytes) => {
  expect(await expectRefused(bytes)).toEqual([]);
});

test.each([
  ['a size in 0x', `0x2\r\nab\r\n${LAST}`],
  ['a size with a sign', `+2\r\nab\r\n${LAST}`],
  ['a size that wraps around', `10000000000000002\r\nab\r\n${LAST}`],
  ['a bare LF after a size', `2\nab\r\n${LAST}`],
  ['a bare LF in an extension', `2;a\nb\r\nab\r\n${LAST}`],
  ['a bare LF after the data', `2\r\nab\n${LAST}`],
  ['more data than its size', `2\r\nabcd\r\n${LAST}`],
  ['a bare LF as the last line', '0\r\n\n'],
  ['a request line among its trailers', '0\r\n'],
])('a chunked body with %s is a 400 and a close', async (_, body) => {
  expect((await expectRefused(chunks(body))).filter((head) => !head.startsWith('POST / '))).toEqual([]);
});
