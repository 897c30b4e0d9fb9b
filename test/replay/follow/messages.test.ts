import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KeyTable } from '../../../src/replay/follow/key-table.js';
import { visitRequest } from '../../../src/replay/follow/messages.js';
import { inTime, MEGA, repeated } from '../../support/linear.js';
import { holds } from '../../support/properties.js';

const TYPES = ['', 'text/html', 'application/x-www-form-urlencoded', 'multipart/form-data; boundary=b'];
const request = (text, type = '') => ({
  target: '/',
  headers: [{ name: 'Content-Type', value: type }],
  body: Buffer.from(text),
});

test('with no replacement, every byte of any request stays', () => {
  const pieces = fc.constantFrom(
    ...'{ } [ ] " \\ : , < > </a> <a = & &amp; ; % %41 + / ? # . a 12 é \r\n --b redacted-0123456789ab'.split(
      ' ',
    ),
    ' ',
  );
  const text = fc.array(pieces, { maxLength: 30 }).map((each) => each.join(''));
  holds(
    fc.property(text, fc.constantFrom(...TYPES), (any, type) => {
      const sent = request(any, type);
      sent.target += any;
      sent.headers.push({ name: 'Cookie', value: any }, { name: 'X-A', value: any });
      expect(visitRequest(sent, () => undefined)).toEqual(sent);
    }),
    2000,
  );
});

test('any value that is put into JSON within a form within JSON comes out whole', () => {
  const wrap = (value) =>
    JSON.stringify({ url: `/a?${new URLSearchParams({ q: JSON.stringify({ t: value }) })}` });
  holds(
    fc.property(fc.string({ unit: 'grapheme', minLength: 1 }), (live) => {
      const { body } = visitRequest(request(wrap('old-1234')), ({ value }) =>
        value === 'old-1234' ? live : undefined,
      );
      const { t } = JSON.parse(new URL(JSON.parse(body).url, 'http://a.test').searchParams.get('q'));
      expect(String(t)).toBe(live);
    }),
  );
});

test.for(['[', '{"a":', '"\\', '<a ', '<a b="', '<a b=c ', '/a', 'a=', 'a.', ' ', '&#', '--b\r\n'])(
  'a long run of %j takes linear time',
  (unit) => {
    for (const start of ['{"a":"', '<', '']) {
      const sent = request(start + repeated(unit, MEGA / 4));
      expect(inTime(() => visitRequest(sent, () => undefined)).body).toBe(sent.body);
    }
  },
);

test('the table of keys tells many alike ones apart, and their scopes', () => {
  const table = new KeyTable();
  const numbers = Array.from({ length: 50_000 }, (_, n) => n);
  for (const n of numbers) table.set(`order ${n >> 1}`, n, n % 2);
  expect(numbers.filter((n) => table.get(`order ${n >> 1}`, n % 2) !== n)).toEqual([]);
  expect(table.get('order 1', 2)).toBeUndefined();
});
