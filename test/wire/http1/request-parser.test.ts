import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cuts, holds, split } from '../../support/properties.js';
import { bytesOf, damagedPipelines, parse, pipelines, validRequests } from './requests.js';

const post = (...lines) => `POST / HTTP/1.1\r\n${lines.map((line) => `${line}\r\n`).join('')}\r\n`;
const CHUNKED = post('Transfer-Encoding: chunked');
const NEXT = 'GET /next HTTP/1.1\r\n\r\n';
const next = { target: '/next' };
const offer = (protocol, ...more) => post('Connection: Upgrade', `Upgrade: ${protocol}`, ...more);

/** Whole, and a byte at a time. */
function parseBothWays(text, maxLinesBytes) {
  const bytes = bytesOf(text);
  const whole = parse([bytes], maxLinesBytes);
  const { requests, error } = parse(split(bytes, [...bytes.keys()]), maxLinesBytes);
  expect([requests, error]).toEqual([whole.requests, whole.error]);
  return whole;
}

test.each([
  [
    'any token as a method',
    "a!#$%&'*+.^_`|~-long-1 / HTTP/1.1\r\n\r\n",
    [{ method: "a!#$%&'*+.^_`|~-long-1" }, next],
  ],
  ['raw UTF-8 in a target', 'GET /\xc3\xa9 HTTP/1.1\r\n\r\n', [{ target: '/\xc3\xa9' }, next]],
  ['blanks around a value', post('A:\t b\xa0 \t', 'a:'), [{ headers: ['A', 'b\xa0', 'a', ''] }, next]],
  ['eight empty lines before each', `${'\r\n'.repeat(8)}${post()}${'\r\n'.repeat(8)}`, [{}, next]],
  ['a length with leading zeros', `${post('Content-Length: 002')}ab`, [{ body: 'ab' }, next]],
  [
    'chunks with extensions',
    `${CHUNKED}A ; a = "b;\\"" ;c\r\n0123456789\r\n00;d\r\n\r\n`,
    [{ body: '0123456789' }, next],
  ],
  [
    'trailers, less those for one hop',
    `${CHUNKED}0\r\nA: b\r\nHost: c\r\nTE: d\r\n\r\n`,
    [{ trailers: ['A', 'b'] }, next],
  ],
  ['Connection: close', post('Connection: a, CLOSE'), [{ keepsAlive: false }]],
  ['a close after a body', `${post('Connection: close', 'Content-Length: 1')}a`, [{ body: 'a', tunnel: '' }]],
  ['HTTP/1.0', 'GET / HTTP/1.0\r\n\r\n', [{ version: 'HTTP/1.0', keepsAlive: false }]],
  ['HTTP/1.0 kept alive', 'GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n', [{ keepsAlive: true }, next]],
  ['keep-alive and 0xa0', 'GET / HTTP/1.0\r\nConnection: keep-alive\xa0\r\n\r\n', [{ keepsAlive: false }]],
  ['upgrade and 0xa0', post('Connection: upgrade\xa0', 'Upgrade: tcp'), [{ upgrade: undefined }, next]],
  ['CONNECT', 'CONNECT a.test:1 HTTP/1.1\r\n\r\n', [{ keepsAlive: false }]],
  ['an upgrade', offer('websocket'), [{ upgrade: 'websocket', tunnel: NEXT }]],
  ['an upgrade with a body', `${offer('tcp', 'Content-Length: 2')}ab`, [{ body: 'ab', tunnel: NEXT }]],
  [
    'an upgrade with chunks',
    `${offer('tcp', 'Transfer-Encoding: chunked')}1\r\na\r\n0\r\n\r\n`,
    [{ body: 'a', tunnel: NEXT }],
  ],
  ['an offer of h2c', offer('h2c'), [{ upgrade: undefined }, next]],
  ['h2c in a second offer', offer('websocket', 'Upgrade: h2c'), [{ upgrade: undefined }, next]],
  ['an offer that Connection does not name', post('Upgrade: websocket'), [{ upgrade: undefined }, next]],
  ['an offer in HTTP/1.0', offer('websocket').replace('1.1', '1.0'), [{ upgrade: undefined }]],
])('%s is read, and what follows it', (_, text, expected) => {
  const { requests, error } = parseBothWays(text + NEXT);
  expect([requests, error]).toMatchObject([expected, undefined]);
});

test.each([
  'GET /\r\n',
  'GET  / HTTP/1.1\r\n',
  'GET\t/ HTTP/1.1\r\n',
  ' GET',
  'GET /a b HTTP/1.1\r\n',
  'GET /\x7f HTTP/1.1\r\n',
  'GET / HTTP/1.1 \r\n',
  'GET / http/1.1\r\n',
  'GET / HTTP/1.10\r\n',
  'GET / HTTP/1.1\n',
  'PRI * HTTP/2.0\r\n',
  '\x16\x03\x01',
  '\n',
  '\r\n'.repeat(9),
  'GET / HTTP/1.1\r\n\n',
  'GET / HTTP/1.1\r\n\r\r\n',
  ...[
    'A',
    ': b',
    'A : b',
    ' A: b',
    'A\xe9: b',
    'A: \0',
    'A: \x7f',
    'A: b\rC: d',
    'A: b\nC: d',
    'A: b\r\n c',
  ].map((line) => post(line)),
])('%j is refused without waiting for more', (text) => {
  expect(parseBothWays(text)).toMatchObject({ requests: [], error: 'BAD_REQUEST' });
});

test.each([
  ['a head', '', (fill) => post(`A: ${fill}`), '', 'HEADERS_TOO_LARGE'],
  ['trailers', `${CHUNKED}0\r\n`, (fill) => `A: ${fill}\r\n\r\n`, '', 'HEADERS_TOO_LARGE'],
  ['a chunk line', CHUNKED, (fill) => `0;${fill}\r\n`, '\r\n', 'BAD_REQUEST'],
])('%s may be as long as the bound, and no longer', (_, before, lines, after, error) => {
  const outcomeAt = (length) =>
    parseBothWays(before + lines('a'.repeat(length - lines('').length)) + after + NEXT, 100);
  expect(outcomeAt(100).requests).toMatchObject([{ isWhole: true }, next]);
  expect(outcomeAt(101).error).toBe(error);
});

test('a long line that is no request gets the same error at any split', () => {
  expect(parseBothWays(`${'A'.repeat(20)}\0${'A'.repeat(200)}`, 100).error).toBeDefined();
});

test('of a malformed head, only the request line and the host are kept', () => {
  const { salvaged } = parse([bytesOf(post('Host: a.test', 'Authorization : secret'))]);
  expect(salvaged).toEqual({ method: 'POST', target: '/', version: 'HTTP/1.1', headers: ['Host', 'a.test'] });
});

test('any split of any bytes gives the same requests, and an error or none', () => {
  const texts = fc.oneof(
    pipelines.map((requests) => requests.join('')),
    damagedPipelines,
  );
  holds(
    fc.property(texts, cuts, fc.constantFrom(60, 16_384), (text, places, bound) => {
      // A last line break, since a parser that sees more of an unfinished line at once may find its fault sooner.
      const bytes = bytesOf(`${text}\r\n`);
      const [whole, parted] = [parse([bytes], bound), parse(split(bytes, places), bound)];
      expect([parted.requests, Boolean(parted.error)]).toEqual([whole.requests, Boolean(whole.error)]);
      if (bound > bytes.length) expect(parted.error).toBe(whole.error);
    }),
    600,
  );
});

const [LENGTH, CODING] = ['Content-Length', 'Transfer-Encoding'];
const disguised = (name, value) => [
  `${name} : ${value}`,
  ` ${name}: ${value}`,
  `${name}:\r\n ${value}`,
  `A: b\n${name}: ${value}`,
  `A: b\r${name}: ${value}`,
  `${name}\0: ${value}`,
  `${name}: \x0b${value}`,
  `${name}: ${value}\xa0`,
];
const AMBIGUOUS_HEADS = [
  [`${LENGTH}: 5`, `${CODING}: chunked`],
  [`${CODING}: chunked`, `${LENGTH}: 0`],
  [`${LENGTH}: 5`, `${LENGTH}: 5`],
  [`${LENGTH}: 0`, `${LENGTH}: 5`],
  [`${CODING}: chunked`, `${CODING}: chunked`],
  [`${CODING}: chunked`, `${CODING}: identity`],
  ...['', '+5', '-0', '0x5', '5.0', '5e0', '5 5', '5, 5', '5,', '18446744073709551621'].map((value) => [
    `${LENGTH}: ${value}`,
  ]),
  ...[
    '',
    'identity',
    'gzip, chunked',
    'chunked, gzip',
    'chunked,',
    'xchunked',
    '"chunked"',
    'chunked;a=b',
  ].map((value) => [`${CODING}: ${value}`]),
  ...[...disguised(LENGTH, '5'), ...disguised(CODING, 'chunked')].map((line) => [line]),
];
const AMBIGUOUS_CHUNKS = [
  ...['', ' 1', '1 ', '+1', '-1', '0x1', '1g', '1;', '1;a\nb', '1;a="\r\n"', '1\r', '10000000000000001'].map(
    (size) => `${size}\r\na\r\n0\r\n\r\n`,
  ),
  ...['', '\n', '\r', 'b\r\n', '\r\r\n', '\r\n\r\n'].map((after) => `1\r\na${after}0\r\n\r\n`),
  ...[
    '\n',
    'A: b\n\r\n',
    'A: b\r\n c\r\n\r\n',
    `${LENGTH}: 1\r\n\r\n`,
    `${CODING}: chunked\r\n\r\n`,
    NEXT,
  ].map((trailers) => `0\r\n${trailers}`),
  '1\na\r\n0\r\n\r\n',
];

test('ambiguous framing gives an error, and never a whole request or a second one', () => {
  const ambiguous = [
    ...AMBIGUOUS_HEADS.map((lines) => `${post(...lines)}0\r\n\r\n`),
    ...AMBIGUOUS_CHUNKS.map((chunks) => CHUNKED + chunks),
    `${CHUNKED.replace('1.1', '1.0\r\nConnection: keep-alive')}0\r\n\r\n`,
  ];
  holds(
    fc.property(fc.array(validRequests, { maxLength: 2 }), validRequests, cuts, (before, after, places) => {
      for (const text of ambiguous) {
        const { requests, error } = parse(split(bytesOf(before.join('') + text + after), places));
        const wholes = [...before.map(() => true), ...(text.startsWith(CHUNKED) ? [false] : [])];
        expect([requests.map(({ isWhole }) => isWhole), error], JSON.stringify(text)).toEqual([
          wholes,
          'BAD_REQUEST',
        ]);
      }
    }),
    20,
  );
});
