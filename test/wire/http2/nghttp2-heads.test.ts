import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { holds } from '../../support/properties.js';
import { GET, headers, OK, pairsOf, POST } from './frames.js';
import { Nghttp2 } from './nghttp2.js';
import { connected, greeting, ROLES } from './rig.js';

const REFUSED = 'refused';

function ours(role, fields) {
  const endpoint = connected(role);
  if (role === 'client') endpoint.request(POST, false);
  return endpoint.judge(headers(1, fields)) === 'fine' ? endpoint.events()[0].head.fields : REFUSED;
}

/** Where nghttp2 finds a regular field invalid, Node has it dropped. That counts as a refusal. */
async function theirs(role, fields) {
  const peer = new Nghttp2(role);
  if (role === 'client') peer.request();
  await peer.exchange(greeting(role));
  const isAccepted = await peer.accepts(headers(1, fields));
  peer.close();
  const got = peer.heads[0]?.fields;
  return isAccepted && got?.length === fields.length ? got : REFUSED;
}

const valuesOf = (fields, name) => pairsOf(fields).flatMap(([each, value]) => (each === name ? [value] : []));
const has =
  (name, pattern = /^/) =>
  (fields) =>
    valuesOf(fields, name).some((value) => pattern.test(value));

/** Where we differ on purpose. `we` is our verdict, and only that may differ. */
const DIFFERENCES = [
  {
    // RFC 9113 section 8.3.1 asks for a valid path. server/request-head.ts checks it, for HTTP/1.1 too, and can answer 400.
    role: 'server',
    we: 'accept',
    what: 'any path, and leave it to the server',
    when: has(':path', /^[^/]|[ \t]/),
    example: GET.with(5, 'a b'),
  },
  {
    // Likewise.
    role: 'server',
    we: 'accept',
    what: 'any authority, and leave it to the server',
    when: (fields) =>
      [':authority', 'host'].some((name) => has(name, /^$|[^\w.:*,-]/)(fields)) ||
      valuesOf(fields, 'host').length > 1,
    example: GET.with(7, 'a/b'),
  },
  {
    // RFC 9110 section 5.5 leaves blanks around a value out of it. RFC 9113 section 8.2.1 forbids them, but browsers take them.
    role: 'client',
    we: 'accept',
    what: 'blanks around a value, and cut them off',
    when: (fields) => pairsOf(fields).some(([, value]) => /^[ \t]|[ \t]$/.test(value)),
    example: [...OK, 'a', 'b '],
  },
  {
    // RFC 9110 section 8.6 lets a recipient replace such a list by its one value.
    role: 'client',
    we: 'accept',
    what: 'a length that is repeated',
    when: (fields) => valuesOf(fields, 'content-length').join().includes(','),
    example: [...OK, 'content-length', '5, 5'],
  },
  {
    // RFC 9113 section 8.1.1: a response that is defined to have no content may have a length.
    role: 'client',
    we: 'accept',
    what: 'a length in a 1xx or a 204',
    when: (fields) => has(':status', /^(1|204)/)(fields) && has('content-length')(fields),
    example: [':status', '204', 'content-length', '5'],
  },
  {
    // RFC 9110 section 15: a status is from 100 up. nghttp2 takes any three digits.
    role: 'client',
    we: 'refuse',
    what: 'a status below 100',
    when: has(':status', /^0/),
    example: [':status', '099'],
  },
];

const CONNECT = [':method', 'CONNECT', ':authority', 'a.test:443'];
const STARTS = {
  server: [
    GET,
    POST,
    GET.with(1, 'OPTIONS').with(5, '*'),
    GET.with(1, 'Any-thing!'),
    CONNECT,
    [...GET.with(1, 'CONNECT'), ':protocol', 'websocket'],
    [...GET.slice(0, 6), 'host', 'a.test'],
  ],
  client: ['103', '200', '204', '304', '404', '999'].map((status) => [':status', status]),
};
const REGULAR = [
  ['a', ''],
  ['x-b_1', 'c \t"d\xff'],
  ['te', 'trailers'],
  ['cookie', 'a=b'],
  ['accept', '*/*'],
];
const NAMES =
  `:method :scheme :path :authority :protocol :status :other host content-length content-length te connection
  upgrade keep-alive proxy-connection transfer-encoding http2-settings a`.split(/\s+/);
const VALUES = [
  '',
  '0',
  '5',
  '5, 5',
  '05',
  '-1',
  '101',
  '099',
  'GET',
  'CONNECT',
  'http',
  '/',
  '*',
  'a.test',
  'Trailers',
];
const SCRAPS = [...' \t\r\n\0\x01\x7f\x80:A@/,"1'];

const edit = fc.oneof(
  fc
    .tuple(fc.nat(), fc.constantFrom(...NAMES), fc.constantFrom(...VALUES))
    .map(([at, ...field]) => ({ at, field })),
  fc.record({ at: fc.nat(), value: fc.constantFrom(...VALUES) }),
  fc.record({ at: fc.nat(), place: fc.nat(), scrap: fc.constantFrom(...SCRAPS) }),
  fc.record({ at: fc.nat() }),
);

function edited(fields, { at, field, value, place, scrap }) {
  if (field) return fields.toSpliced(2 * (at % (fields.length / 2 + 1)), 0, ...field);
  if (fields.length === 0) return fields;
  const i = at % fields.length;
  if (value !== undefined) return fields.with(i | 1, value);
  if (scrap === undefined) return fields.toSpliced(i & ~1, 2);
  return fields.with(i, [...fields[i]].toSpliced(place % (fields[i].length + 1), 0, scrap).join(''));
}

describe.each(ROLES)('as a %s', (role) => {
  const heads = fc
    .tuple(fc.constantFrom(...STARTS[role]), fc.subarray(REGULAR))
    .map((parts) => parts.flat(2));
  const differences = DIFFERENCES.filter((each) => each.role === role);

  test('a valid head reads as it does in nghttp2', async () => {
    const property = async (fields) => {
      expect([ours(role, fields), await theirs(role, fields)]).toEqual([fields, fields]);
    };
    await holds(fc.asyncProperty(heads, property), 30);
  });

  test('a damaged head gets the verdict of nghttp2, but for the named differences', async () => {
    const property = async (valid, edits) => {
      const fields = edits.reduce(edited, valid);
      const [mine, expected] = [ours(role, fields), await theirs(role, fields)];
      const verdict = mine === REFUSED ? 'refuse' : 'accept';
      if (!differences.some(({ we, when }) => we === verdict && when(fields)))
        expect(mine, JSON.stringify(fields)).toEqual(expected);
    };
    await holds(fc.asyncProperty(heads, fc.array(edit, { minLength: 1, maxLength: 2 }), property), 200);
  });

  test.each(differences)('unlike nghttp2, we $we $what', ({ we, when, example }) => {
    expect([when(example), ours(role, example) === REFUSED]).toEqual([true, we === 'refuse']);
  });
});
