import { createServer, METHODS } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toTrailers } from '../../../src/core/headers.js';
import { cuts, holds, split } from '../../support/properties.js';
import { bytesOf, damagedPipelines, parse, pipelines } from './requests.js';

const essence = ({ method, target, version, headers, body, trailers }) => ({
  method,
  target,
  version,
  headers,
  body,
  trailers,
});
const ours = (parts) =>
  parse(parts)
    .requests.filter(({ isWhole }) => isWhole)
    .map(essence);

/** The whole requests that node:http finds. */
async function llhttp(text) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const messages = [];
  createServer({ requireHostHeader: false }, (message) => {
    messages.push(
      Object.assign(
        message.on('error', () => {}),
        { body: '' },
      ),
    );
    message.on('data', (chunk) => (message.body += chunk.toString('latin1')));
  })
    .on('clientError', () => {})
    .emit('connection', socket);
  socket.push(bytesOf(text));
  await turn();
  socket.destroy();
  return messages
    .filter(({ complete }) => complete)
    .map(({ method, url, httpVersion, rawHeaders, body, rawTrailers }) => ({
      method,
      target: url,
      version: `HTTP/${httpVersion}`,
      headers: rawHeaders,
      body,
      trailers: toTrailers(rawTrailers) ?? [],
    }));
}

/** Of the request with this number, as far as we read it; to the end, if we do not. */
function textOf(text, number) {
  const endOf = (count) =>
    [...Array(text.length + 1).keys()].find((at) => ours([bytesOf(text.slice(0, at))]).length === count);
  return text.slice(endOf(number), endOf(number + 1));
}

const post = (rest) => `POST / HTTP/1.1\r\n${rest}`;
const chunked = (rest) => post(`Transfer-Encoding: chunked\r\n\r\n${rest}`);

/** Where one reads a request that the other refuses, on purpose. What both read is always the same. */
const DIFFERENCES = [
  {
    // RFC 9110 section 9.1.
    we: 'accept',
    what: 'any token as a method',
    when: (_, { method }) => !METHODS.includes(method),
    example: 'BREW / HTTP/1.1\r\n\r\n',
  },
  {
    // The forms of RFC 9112 section 3.2 are checked in server/request-head.ts, for HTTP/2 too. Raw UTF-8 is carried.
    we: 'accept',
    what: 'any visible bytes as a target',
    when: (_, { target }) => !/^(?:\*|(?:http:\/\/a\.test)?\/[!-~]*)$/.test(target),
    example: 'GET a\xe9 HTTP/1.1\r\n\r\n',
  },
  {
    // RFC 9112 section 7.1.1 has them as BWS.
    we: 'accept',
    what: "blanks in a chunk's extensions",
    when: (text) => /\n[\da-f]+(?:;[^\n]*)?(?:[ \t][;=]|[;=][ \t])/i.test(text),
    example: chunked('0 ;a\r\n\r\n'),
  },
  {
    // RFC 9112 section 5: it is OWS, and no part of the value. Later releases of llhttp take it after a length.
    we: 'accept',
    what: 'a tab after a length or a coding',
    when: (text) => /\n(?:content-length|transfer-encoding):[^\n]*\t *\r/i.test(text),
    example: post('Content-Length: 0\t\r\n\r\n'),
  },
  {
    // RFC 9112 section 3 has single spaces, and warns that more leniency lets requests be smuggled.
    we: 'refuse',
    what: 'several spaces in a request line',
    when: (text) => /^[\r\n]*[^\n]* {2}/.test(text),
    example: 'GET  / HTTP/1.1\r\n\r\n',
  },
  {
    // RFC 9112 section 2.3: this syntax is that of HTTP/1.
    we: 'refuse',
    what: 'HTTP/0.9 and HTTP/2.0',
    when: (_, { version }) => !/1\.[01]/.test(version),
    example: 'GET /\r\n\r\n',
  },
  {
    // RFC 9112 section 2.2: a bare CR is invalid, and a recipient need not take a bare LF.
    we: 'refuse',
    what: 'a bare CR or LF before a request',
    when: (text) => /^(?:\r\n)*(?:\n|\r(?!\n))/.test(text),
    example: '\nGET / HTTP/1.1\r\n\r\n',
  },
  {
    // RFC 9112 section 6.1: a server need not know other codings, and chunks in HTTP/1.0 are faulty framing.
    we: 'refuse',
    what: 'any coding but one chunked, and that in HTTP/1.0',
    when: (_, { version, headers }) => {
      const codings = headers.filter((_, i) => i % 2 && /^transfer-encoding$/i.test(headers[i - 1]));
      return codings.length > 0 && (version === 'HTTP/1.0' || !/^chunked$/i.test(codings.join()));
    },
    example: post('Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n'),
  },
  {
    // RFC 9112 section 7.1.1: a name is a token, and a value is a token or a quoted string.
    we: 'refuse',
    what: 'a chunk extension outside the grammar',
    when: (text) => /\n[\da-f]+;(?:[^\n]*(?:[;=][;\r]|;=|=[^\n";]+")|[;=])/i.test(text),
    example: chunked('0;a=\r\n\r\n'),
  },
  {
    // RFC 9112 section 9.3 looks for close before it looks at the version or for keep-alive.
    we: 'refuse',
    what: 'what follows HTTP/1.0 with both keep-alive and close',
    when: (_text, _request, earlier) => /HTTP\/1\.0\r.*\nConnection:[^\n]*close/s.test(earlier),
    earlier: 'GET / HTTP/1.0\r\nConnection: keep-alive\r\nConnection: close\r\n\r\n',
    example: post('\r\n'),
  },
  {
    // RFC 9110 section 6.5.1: a field means nothing in trailers unless its definition says so.
    we: 'accept',
    what: 'what follows a close in trailers',
    when: (_text, _request, earlier) => /\r\n\r\n.*\nConnection:[^\n]*close/s.test(earlier),
    earlier: chunked('0\r\nConnection: close\r\n\r\n'),
    example: post('\r\n'),
  },
];

test('a valid pipeline reads as it does in llhttp, at any split', async () => {
  await holds(
    fc.asyncProperty(pipelines, cuts, async (requests, places) => {
      const expected = await llhttp(requests.join(''));
      expect(expected).toHaveLength(requests.length);
      expect(ours(split(bytesOf(requests.join('')), places))).toEqual(expected);
    }),
    150,
  );
});

test('a damaged pipeline gives the same requests as in llhttp, until one of them stops for a named reason', async () => {
  await holds(
    fc.asyncProperty(damagedPipelines, async (text) => {
      const [mine, theirs] = [ours([bytesOf(text)]), await llhttp(text)];
      const common = Math.min(mine.length, theirs.length);
      expect(mine.slice(0, common)).toEqual(theirs.slice(0, common));
      const [verdict, disputed] =
        mine.length > common ? ['accept', mine[common]] : ['refuse', theirs[common]];
      if (disputed === undefined) return;
      const [earlier, part] = [common > 0 ? textOf(text, common - 1) : '', textOf(text, common)];
      if (!DIFFERENCES.some(({ we, when }) => we === verdict && when(part, disputed, earlier)))
        expect(mine).toEqual(theirs);
    }),
    700,
  );
});

test.each(DIFFERENCES)('unlike llhttp, we $we $what', ({ we, earlier = '', example }) => {
  const count = (text) => ours([bytesOf(text)]).length;
  expect(count(earlier + example) - count(earlier)).toBe(we === 'accept' ? 1 : 0);
});
