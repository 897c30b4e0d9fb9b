import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toPostData } from '../../../src/har/from-wire/bodies.js';
import { parsePairs, responseCookies, toHeaders } from '../../../src/har/from-wire/fields.js';
import { holds } from '../../support/properties.js';

const cookie = (value) => responseCookies([{ name: 'Set-Cookie', value }], Date.UTC(2030, 0, 1))[0];

test.for([
  ['Expires=Wed, 21 Oct 2015 07:28:00 GMT', '2015-10-21T07:28:00.000Z'],
  ['expires=Wednesday, 21-Oct-15 07:28:00', '2015-10-21T07:28:00.000Z'],
  ['Expires=Wed Oct 21 07:28:00 2015', '2015-10-21T07:28:00.000Z'],
  ['Max-Age=60; Expires=Wed, 21 Oct 2015 07:28:00 GMT', '2030-01-01T00:01:00.000Z'],
  ['Expires=never 1', undefined],
  ['Expires=0', undefined],
  ['Expires=Wed, 21 Oct 2015 77:28:00 GMT', undefined],
  ['Expires=Wed, 21 Oct 20150 07:28:00 GMT', undefined],
  ['Max-Age=99999999999999999999', undefined],
])('a cookie with %s', ([attributes, expires]) => expect(cookie(`a=b; ${attributes}`).expires).toBe(expires));

test("a cookie's attributes are read", () => {
  expect(cookie('a=b=c; Path=/x; domain=a.test; HttpOnly; SECURE; SameSite=Lax')).toEqual({
    name: 'a',
    value: 'b=c',
    path: '/x',
    domain: 'a.test',
    httpOnly: true,
    secure: true,
    sameSite: 'Lax',
  });
});

test('header bytes are UTF-8 where they can be, and marked where not', () => {
  expect(toHeaders(['A', '\xc3\xa9', 'B', '\xe9'])).toEqual([
    { name: 'A', value: 'é' },
    { name: 'B', value: 'é', _encoding: 'latin1' },
  ]);
});

test('pairs are read as URLSearchParams reads them', () => {
  const piece = fc.constantFrom('a', '=', '&', '+', '%20', '%', '%zz', '%C3%A9', '%FF', ';');
  holds(
    fc.property(fc.string({ unit: piece }), (query) => {
      expect(parsePairs(query).map(({ name, value }) => [name, value])).toEqual([
        ...new URLSearchParams(query),
      ]);
    }),
  );
});

test("multipart params are those that Node's FormData wrote, and any cut of the body can be read", async () => {
  const form = new FormData();
  form.append('größe', 'zwei\r\n\r\nZeilen');
  form.append('empty', '');
  form.append('photo', new Blob([Buffer.from([0xff, 0])], { type: 'image/png' }), 'a b.png');
  const response = new Response(form);
  const headers = [{ name: 'Content-Type', value: response.headers.get('content-type') }];
  const bytes = Buffer.from(await response.arrayBuffer());
  expect(toPostData({ bytes, cut: false }, headers).params).toEqual([
    { name: 'größe', value: 'zwei\r\n\r\nZeilen' },
    { name: 'empty', value: '' },
    { name: 'photo', value: '', fileName: 'a b.png', contentType: 'image/png' },
  ]);
  for (let end = 1; end < bytes.length; end++) {
    const names = toPostData({ bytes: bytes.subarray(0, end), cut: true }, headers).params.map(
      ({ name }) => name,
    );
    expect(names).toEqual(['größe', 'empty', 'photo'].slice(0, names.length));
  }
});
