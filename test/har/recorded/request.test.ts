import { expect, test } from 'vitest';
import { responseFieldsOf } from '../../../src/har/recorded/cookies.js';
import { requestOf } from '../../../src/har/recorded/request.js';
import { entry, SECRET } from '../samples.js';

function bodyOf(pairs, length) {
  const params = Object.entries(pairs).map(([name, value]) => ({ name, value }));
  const headers = length ? [`Content-Length: ${length}`] : [];
  return requestOf(entry('POST /', { headers, postData: { params } })).body;
}

test.for([
  [{ 'u%5Bm%5D': 'a%40b+c' }, 'u%5Bm%5D=a%40b+c'],
  [{ a: '100%41' }, 'a=100%2541'],
  [{ a: 'x+y' }, 'a=x+y'],
  [{ a: 'x+y' }, 'a=x%2By'],
  [{ a: 'x y' }, 'a=x%20y'],
  [{ 'u[m]': 'a@b' }, 'u[m]=a@b'],
  [{ '[0]': 'é' }, '%5B0%5D=%C3%A9'],
  [{ '{"a": "é"}': '' }, '{"a": "é"}'],
  [{ '': '[1,2]' }, '[1,2]'],
  [{ '{"to":"/?a': '1', b: '2"}' }, '{"to":"/?a=1&b=2"}'],
])('the params %j are sent as %s, by their recorded length', ([pairs, sent]) => {
  const { bytes, gap } = bodyOf(pairs, Buffer.byteLength(sent));
  expect([Buffer.from(bytes).toString(), gap]).toEqual([sent, undefined]);
});

test.for([
  [{ a: 'x%40y' }, undefined, 'a=x%40y'],
  [{ a: '5% + x' }, undefined, 'a=5%25+%2B+x'],
  [{ a: 'x%40y', p: SECRET }, 12, `a=x%40y&p=${SECRET}`],
  [{ '{"a":1}': '' }, undefined, '{"a":1}'],
])('the params %j, with the useless length %s, are sent as %s', ([pairs, length, sent]) => {
  const { bytes, gap } = bodyOf(pairs, length);
  expect([Buffer.from(bytes).toString(), gap]).toEqual([sent, undefined]);
});

test.for([
  [{ a: 'x+y' }, undefined, /percent-encoded/],
  [{ a: 'x%40y' }, 99, /percent-encoded/],
  [{ '{"a":"x@y"}': '' }, 13, /taken for a form/],
])('the params %j, with the length %s, are not guessed at', ([pairs, length, why]) => {
  expect(bodyOf(pairs, length)).toMatchObject({ gap: 'not recorded', why: expect.stringMatching(why) });
});

test('cookies that are only listed become fields, and cannot add any of their own', () => {
  const cookies = [
    { name: 'a', value: '1', path: '/', expires: '2030-01-01T00:00:00Z', httpOnly: true },
    { name: 'b', value: 'x;y\r\nZ: 1', expires: '1969-12-31T23:59:59.000Z', domain: 5 },
  ];
  const listed = { request: { cookies }, response: { cookies } };
  expect(requestOf(entry('GET /', listed)).headers).toEqual([
    { name: 'Cookie', value: 'a=1; b=x%3By%0D%0AZ: 1' },
  ]);
  expect(responseFieldsOf(entry('GET /', listed)).map(({ value }) => value)).toEqual([
    'a=1; Path=/; Expires=Tue, 01 Jan 2030 00:00:00 GMT; HttpOnly',
    'b=x%3By%0D%0AZ: 1',
  ]);
  const both = entry('GET /', { ...listed, headers: ['cookie: c=3'], answerHeaders: ['set-cookie: c=3'] });
  expect([...requestOf(both).headers, ...responseFieldsOf(both)].map(({ value }) => value)).toEqual([
    'c=3',
    'c=3',
  ]);
});
