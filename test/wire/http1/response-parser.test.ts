import { request } from 'node:http';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HartapError } from '../../../src/core/errors.js';
import { endToEnd } from '../../../src/core/headers.js';
import { ResponseParser } from '../../../src/wire/http1/response-parser.js';
import { cuts, holds, split } from '../../support/properties.js';

const bytesOf = (text) => Buffer.from(text, 'latin1');

/** What a client would get if the server sent these parts and closed; 'refused' if no whole response. */
function ours(parts, method = 'GET') {
  const parser = new ResponseParser(method);
  const result = { informed: [], body: '', trailers: [] };
  try {
    for (const event of parts.flatMap((part) => parser.push(part))) {
      if (event.kind === 'inform') result.informed.push(event.head.status);
      if (event.kind === 'head')
        Object.assign(result, { status: event.head.status, headers: event.head.headers });
      if (event.kind === 'data') result.body += event.chunk.toString('latin1');
      if (event.kind === 'end') result.trailers = event.trailers ?? [];
    }
    parser.finish();
  } catch (error) {
    if (!(error instanceof HartapError)) throw error;
    return { result: 'refused' };
  }
  return { result, reusable: parser.reusable };
}

function llhttp(bytes, method = 'GET') {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const result = { informed: [], body: '' };
  return new Promise((resolve) => {
    const call = request({ method, createConnection: () => socket });
    let response;
    const conclude = () =>
      resolve(response?.complete ? { ...result, trailers: endToEnd(response.rawTrailers) } : 'refused');
    call.on('information', ({ statusCode }) => result.informed.push(statusCode)).on('error', () => {});
    call.on('response', (message) => {
      response = message.on('error', () => {});
      Object.assign(result, { status: message.statusCode, headers: endToEnd(message.rawHeaders) });
      message.push = (chunk) => {
        result.body += chunk?.toString('latin1') ?? '';
        return true;
      };
    });
    socket.on('close', () => setImmediate(conclude));
    call.end(() => {
      socket.push(bytes);
      socket.push(null);
      setImmediate(() => socket.destroy());
    });
  });
}

const textOf = (characters, limits) => fc.string({ unit: fc.constantFrom(...characters), ...limits });
const field = fc
  .tuple(textOf('Xa-_1!', { minLength: 1 }), fc.constantFrom('', ' ', '\t '), textOf('a Z,;:"\t\x80\xff'))
  .map(([name, space, value]) => `${name}:${space}${value}\r\n`);
const fields = fc.array(field, { maxLength: 4 }).map((lines) => lines.join(''));
const chunk = fc
  .tuple(
    textOf('ab0\r\n', { minLength: 1, maxLength: 30 }),
    fc.constantFrom('', '0', '00'),
    fc.constantFrom('', ';a', ';a=b;c="d \\""'),
  )
  .map(([data, zeros, extension]) => `${zeros}${data.length.toString(16)}${extension}\r\n${data}\r\n`);
const framed = fc.oneof(
  textOf('ab0\r\n').map((body) => [`Content-Length: ${body.length}\r\n`, body]),
  textOf('ab0\r\n').map((body) => ['', body]),
  fc
    .tuple(fc.array(chunk, { maxLength: 3 }), fields)
    .map(([chunks, trailers]) => [
      'transfer-encoding: Chunked\r\n',
      `${chunks.join('')}0\r\n${trailers}\r\n`,
    ]),
);
const exchanges = fc
  .tuple(
    fc.constantFrom('GET', 'GET', 'HEAD'),
    fc.subarray(['100 Continue', '103 Hints']),
    fc.constantFrom(200, 200, 204, 304, 404, 999),
    fields,
    framed,
  )
  .map(([method, early, status, more, [framing, body]]) => {
    const isEmpty = method === 'HEAD' || status === 204 || status === 304;
    const before = early.map((line) => `HTTP/1.1 ${line}\r\n${more}\r\n`).join('');
    return {
      method,
      text: `${before}HTTP/1.1 ${status} Why \xe9\r\n${more}${framing}\r\n${isEmpty ? '' : body}`,
    };
  });

test('a valid response reads as it does in node:http, at any split', async () => {
  await holds(
    fc.asyncProperty(exchanges, cuts, async ({ method, text }, places) => {
      const expected = await llhttp(bytesOf(text), method);
      expect(expected).not.toBe('refused');
      expect(ours(split(bytesOf(text), places), method).result).toEqual(expected);
    }),
  );
});

test('a damaged response that we accept without a leniency is the same response to node:http', async () => {
  const scraps = fc.constantFrom(
    '',
    '\r',
    '\n',
    '\r\n',
    ' ',
    '\t',
    '\0',
    '\x7f',
    ':',
    ';',
    '+',
    '1',
    'g',
    'Content-Length: 1\r\n',
    'Transfer-Encoding: chunked\r\n',
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), scraps), { minLength: 1, maxLength: 2 });
  const property = async ({ method, text }, changes, places) => {
    for (const [at, removed, scrap] of changes)
      text = text.slice(0, at % text.length) + scrap + text.slice((at % text.length) + removed);
    const whole = ours([bytesOf(text)], method);
    expect(ours(split(bytesOf(text), places), method)).toEqual(whole);
    const usesLeniency = /(?<!\r)\n|\n[ \t]|content-length:.*content-length:/is.test(text);
    // RFC 9112 section 7.1.1 allows blanks in a chunk's extensions, and llhttp does not.
    const hasBlankInExtension = /\n[\da-f]+(?:;[^\n"]*)?(?:[ \t][;=]|[;=][ \t])/i.test(text);
    if (whole.result !== 'refused' && !hasBlankInExtension && (whole.reusable || !usesLeniency))
      expect(await llhttp(bytesOf(text), method)).toEqual(whole.result);
  };
  await holds(fc.asyncProperty(exchanges, edits, cuts, property), 1500);
});

test.each([
  ['an endless head', `HTTP/1.1 200 OK\r\nX: ${'a'.repeat(200_000)}`],
  ['an endless chunk line', `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${'0'.repeat(200_000)}`],
  ['endless empty lines', '\r\n'.repeat(100)],
  ['a length beyond 2^53', 'HTTP/1.1 200 OK\r\nContent-Length: 9007199254740993\r\n\r\n'],
  [
    'a coding that the client would not be told of',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n',
  ],
  [
    'a bare LF between the chunks of a modern server',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\na',
  ],
  ['a tab after a length', 'HTTP/1.1 200 OK\r\nContent-Length: 1\t\r\n\r\n'],
  ['a folded length', 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\n 0\r\n\r\n'],
])('%s is refused without waiting for more', (_, text) => {
  expect(() => new ResponseParser('GET').push(bytesOf(text))).toThrow(HartapError);
});

test.each([
  ['Content-Length: 0', true],
  ['Content-Length: 50', false],
  ['Transfer-Encoding: chunked', false],
])('after a 204 with %s, the connection is reusable: %s', (field, reusable) => {
  expect(ours([bytesOf(`HTTP/1.1 204 No Content\r\n${field}\r\n\r\n`)]).reusable).toBe(reusable);
});

test('chunk extensions may be as long as a head and the data together, and no longer', () => {
  const chunks = (bytes) =>
    `${bytes.toString(16)};a=${'b'.repeat(100)}\r\n${'x'.repeat(bytes)}\r\n`.repeat(2000);
  const read = (bytes) =>
    ours([bytesOf(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks(bytes)}0\r\n\r\n`)]).result;
  expect([read(100).status, read(1)]).toEqual([200, 'refused']);
});
