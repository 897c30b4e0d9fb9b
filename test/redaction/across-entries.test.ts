// What one entry shows to be secret is gone from all of them.
import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { splitAtPlaceholders } from '../../src/har/placeholder.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { entry } from '../har/samples.js';
import { holds } from '../support/properties.js';

const S = 'Zq81xK44mPw7aB93';
const FORM = { mimeType: 'application/x-www-form-urlencoded' };
const masked = (text) => splitAtPlaceholders(text).join('***');
const used = (secret) => entry('GET /', { headers: [`X-Api-Key: ${secret}`] });
const shown = (body) => entry('GET /', { body });
const bodyOf = ({ response }) => masked(response.content.text);
const sentIn = ({ request }) => masked(request.postData.text);

function redact(entries, rules = {}, options = {}) {
  const redactor = new Redactor({ headers: [], fields: [], keep: [], ...rules }, options);
  for (const each of entries) redactor.entry(each);
  if (redactor.lateFinds > 0) for (const each of entries) redactor.sweep(each);
  return entries;
}

test('a token goes from a later Referer and path, and from the answer that issued it, under one placeholder', () => {
  const [issue, use, later] = redact([
    shown({ a: S }),
    used(S),
    entry(`GET /x/${S}`, { headers: [`Referer: /?r=${S}`] }),
  ]);
  const placeholder = use.request.headers[0].value;
  expect([issue.response.content.text, later.request.url, later.request.headers[0].value]).toEqual([
    `{"a":"${placeholder}"}`,
    `https://api.test/x/${placeholder}`,
    `/?r=${placeholder}`,
  ]);
});

test('a configured field goes from a later URL', () => {
  const entries = redact([shown({ member: 'M-204817' }), entry('GET /m/M-204817')], { fields: ['member'] });
  expect(masked(entries[1].request.url)).toBe('https://api.test/m/***');
});

test('a find is late only if an earlier entry held the value', () => {
  const redactor = new Redactor();
  const lateAfter = (each) => (redactor.entry(each), redactor.lateFinds);
  expect([shown(S), used('k7Qm2xW9pL4v'), used(S), used(S)].map(lateAfter)).toEqual([0, 0, 1, 1]);
});

test('any secret goes in any spelling, before it is known and after', () => {
  const base64 = (alphabet) => (text, lead) =>
    Buffer.from(`${'xyz'.slice(0, lead)}${text};`).toString(alphabet);
  const codes = (spell) => (text) => text.replace(/\W/g, (char) => spell(char.charCodeAt(0)));
  const spellings = fc.constantFrom(
    encodeURIComponent,
    (text) => encodeURIComponent(JSON.stringify(text)),
    codes((code) => `&#${code};`),
    codes((code) => `\\u${code.toString(16).padStart(4, '0')}`),
    (text) => encodeURIComponent(codes((code) => `&#x${code.toString(16)};`)(text)),
    base64('base64'),
    base64('base64url'),
    (text, lead) => encodeURIComponent(base64('base64')(text, lead)),
  );
  // Text that is base64 as a whole is read, and encoded again.
  const unwrapped = (text) =>
    text.includes('redacted-') ? text : `( ${Buffer.from(text.slice(2, -2), 'base64')} )`;
  const secrets = fc
    .stringMatching(/^[A-Za-z0-9]{4}[?>~/+"&é<]{0,4}[A-Za-z0-9]{6}$/)
    .map((text) => `Zq${text}7`);
  holds(
    fc.property(secrets, spellings, fc.nat(2), (secret, spell, lead) => {
      const text = `( ${spell(secret, lead)} )`;
      const [before, , after] = redact([shown(text), used(secret), shown(text)]);
      for (const each of [before, after])
        expect(masked(unwrapped(each.response.content.text))).toMatch(
          /^\( (?:%22|[\w%]{0,4})\*\*\*[\w%=;]{0,12} \)$/,
        );
    }),
  );
});

test('a cookie takes its copies with it only if it can be a session', () => {
  const cookies = `tz=Europe/Berlin; cart_id=48213377; user=6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21; shop=${S}`;
  const url = `/?tz=Europe%2FBerlin&c=48213377&u=6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21&s=`;
  const [, later] = redact([entry('GET /', { headers: [`Cookie: ${cookies}`] }), entry(`GET ${url}${S}`)]);
  expect(masked(later.request.url)).toBe(`https://api.test${url}***`);
});

test('a password that is a word does not take names or longer words with it', () => {
  const [, later] = redact([
    entry('POST /', { send: 'password=summer', postData: FORM }),
    shown('{"summer":"summers, summer"}'),
  ]);
  expect(bodyOf(later)).toContain('summers, ***');
});

test('what a client calls its token does not take types, keys, lines or placeholders with it', () => {
  const tokens = ['application/json', 'customer_id', `${'+'.repeat(300)}x`, 'redacted-'];
  const text = `{"customer_id":"${'-'.repeat(2000)}"}`;
  const [, { request, response }] = redact([
    entry(`GET /?${tokens.map((each) => `token=${encodeURIComponent(each)}`).join('&')}`),
    entry('GET /', { headers: [`X-Api-Key: ${S}`], body: text, content: { mimeType: 'application/json' } }),
  ]);
  expect([masked(request.headers[0].value), response.content]).toMatchObject([
    '***',
    { mimeType: 'application/json', text },
  ]);
});

test('thousands of tokens that begin alike are each found', () => {
  const tokens = Array.from(
    { length: 3000 },
    () => 'issuer.audience.'.repeat(20) + randomBytes(16).toString('hex'),
  );
  const [, later] = redact([shown({ tokens }), shown(`${tokens[0]} and ${tokens[2999]}`)]);
  expect(bodyOf(later)).toBe('*** and ***');
});

test('a token at which an earlier body was cut goes from it', () => {
  const [cut] = redact([
    entry('GET /', { body: `a ${S.slice(0, -1)}`, content: { _truncated: true } }),
    used(S),
  ]);
  expect(bodyOf(cut)).toBe('a ***');
});

test('an answer that comes again is swept of what was found since', () => {
  const redactor = new Redactor();
  expect([shown(S), used(S), shown(S)].map((each) => bodyOf(redactor.entry(each)))).toEqual([S, '', '***']);
});

describe('an input of the type password', () => {
  const page = (action) =>
    entry('GET /wiki/start', {
      body: `<form method=post ${action}><input name="zz" type="password"></form>`,
    });
  const post = (target, rest) =>
    entry(`POST ${target}`, { send: 'q=ann&zz=sesame', postData: FORM, ...rest });

  test.for([
    ['action="save?id=1&amp;a=2"', '/wiki/save?id=2', 'q=ann&zz=***'],
    ['action="save"><base href="/b/"', '/b/save', 'q=ann&zz=***'],
    ['><button formaction="/other"', '/other', 'q=ann&zz=***'],
    ['', '/wiki/start', 'q=ann&zz=***'],
    ['action="/wiki/save"', '/wiki/search', 'q=ann&zz=sesame'],
    ['action="/wiki/save"', 'https://other.test/wiki/save', 'q=ann&zz=sesame'],
  ])('of a form with %s, sent to %s', ([action, target, expected]) => {
    expect(sentIn(redact([page(action), post(target)])[1])).toBe(expected);
  });

  test('tells of a request before it, and of the one that it answers', () => {
    const answered = post('/wiki/start', { body: page('').response.content.text });
    expect([redact([post('/wiki/start'), page('')])[0], new Redactor().entry(answered)].map(sentIn)).toEqual([
      'q=ann&zz=***',
      'q=ann&zz=***',
    ]);
  });
});

describe('a table that overflows', () => {
  const bounds = { values: 40, chars: 4096 };
  const flood = (count, bytes = 12) =>
    Array.from({ length: count }, () => used(randomBytes(bytes).toString('hex')));

  test.for([
    ['values', flood(41)],
    ['characters', flood(10, 256)],
  ])('with %s says so, and goes on with new secrets', ([, entries]) => {
    const redactor = new Redactor(undefined, { bounds });
    redactor.entry(entries.pop());
    expect(redactor.overflowed).toBe(false);
    for (const each of [...entries, used(S)]) redactor.entry(each);
    expect([redactor.overflowed, bodyOf(redactor.entry(shown(S)))]).toEqual([true, '***']);
  });

  test('keeps what a file is yet to be swept of, and what is still in use', () => {
    const session = () => entry('GET /', { headers: ['Cookie: sid=k7Qm2xW9pL4v'] });
    const entries = redact(
      [shown(S), used(S), ...flood(200).flatMap((each) => [each, session()]), shown('k7Qm2xW9pL4v')],
      {},
      { bounds },
    );
    expect([entries[0], entries.at(-1)].map(bodyOf)).toEqual(['***', '***']);
  });
});

test('a reload keeps what was found, and the placeholders', () => {
  const redactor = new Redactor();
  const placeholder = redactor.entry(used(S)).request.headers[0].value;
  redactor.configure({ headers: [], fields: ['a'], keep: [] });
  expect(redactor.entry(shown(S)).response.content.text).toBe(placeholder);
});

test('a copy is found in binary data that begins like UTF-16', () => {
  const body = Buffer.from('\xff\xfe\x01\x02k7Qm2xW9pL4vB8nR\x03', 'latin1');
  const { response } = new Redactor().entry(
    entry('GET /', {
      headers: ['Authorization: Bearer k7Qm2xW9pL4vB8nR'],
      body,
      content: { mimeType: 'application/octet-stream' },
    }),
  );
  expect(Buffer.from(response.content.text, 'base64').toString('latin1')).toContain('\x02redacted-');
});
