import { isIPv4, isIPv6 } from 'node:net';
import { expect, test } from 'vitest';
import { Redactor } from '../../src/redaction/redactor.js';
import { entry } from '../har/samples.js';

const PERSONAL = { headers: [], fields: [], keep: [], personal: true };
const customer = {
  name: 'Testa Personne',
  first_name: 'Testa',
  email: 'testa@mail.test',
  phone: '+49 (30) 901-8207',
  iban: 'DE89 3704 0044 0532 0130 00',
  address: { street: 'Probeweg 12', city: 'Kassel' },
};
const order = { customer, items: [{ name: 'Blue Mug', sku: '4006381333931' }] };
const answer = (redactor, body) => JSON.parse(redactor.entry(entry('GET /', { body })).response.content.text);

/** ISO 13616. */
function isIban(text) {
  const bare = text.replaceAll(' ', '');
  return (
    BigInt((bare.slice(4) + bare.slice(0, 4)).replace(/[A-Z]/g, (letter) => parseInt(letter, 36))) % 97n ===
    1n
  );
}

test('personal data stays unless it is asked for', () => {
  expect(answer(new Redactor(), order)).toEqual(order);
});

test('each pseudonym has the shape of its value, and the rest stays', () => {
  const redacted = answer(new Redactor(PERSONAL), order);
  expect(redacted).toEqual({
    customer: {
      name: expect.stringMatching(/^[A-Z][a-z]+ [A-Z][a-z]+$/),
      first_name: redacted.customer.name.split(' ')[0],
      email: expect.stringMatching(/^[\w-]+@example\.com$/),
      phone: expect.stringMatching(/^\+49 \(30\) \d{3}-\d{4}$/),
      iban: expect.stringMatching(/^DE\d\d(?: \d{4}){4} \d\d$/),
      address: { street: expect.stringMatching(/^[A-Z][a-z]+ \d\d$/), city: 'Kassel' },
    },
    items: order.items,
  });
  expect(isIban(redacted.customer.iban)).toBe(true);
  expect(JSON.stringify(redacted)).not.toMatch(/testa|Personne|901-8207|0532 0130|Probeweg/i);
});

test('a pseudonym is the same in every entry and spelling, also after a sweep, and not in another recording', () => {
  const redactor = new Redactor(PERSONAL);
  const greeting = redactor.entry(
    entry('GET /', { body: '<p>Hello Testa Personne, we will call +49 (30) 901-8207' }),
  );
  const { email, name, phone } = answer(redactor, order).customer;
  const search = redactor.entry(entry('GET /users/testa@mail.test?q=Testa+Personne&to=testa%40mail.test'));
  for (const each of [greeting, search]) redactor.sweep(each);
  const url = new URL(search.request.url);
  expect([url.pathname, ...url.searchParams.values()]).toEqual([`/users/${email}`, name, email]);
  expect(greeting.response.content.text).toBe(`<p>Hello ${name}, we will call ${phone}`);
  expect(answer(new Redactor(PERSONAL), order).customer.email).not.toBe(email);
});

test("a client's address is replaced wherever it stands, and a server's is not", () => {
  const headers = [
    'X-Forwarded-For: 203.0.113.7, 2001:db8:7::9',
    'Forwarded: for="203.0.113.7:81";by=10.0.0.1',
  ];
  const { _client, request, response, serverIPAddress } = new Redactor(PERSONAL).entry(
    entry('GET /', {
      headers,
      body: 'from 203.0.113.7, not 203.0.113.77',
      _client: '203.0.113.7:81',
      serverIPAddress: '10.0.0.2',
    }),
  );
  const [four, six] = request.headers[0].value.split(', ');
  expect([isIPv4(four), isIPv6(six), four === '203.0.113.7', six === '2001:db8:7::9']).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect([_client, request.headers[1].value, response.content.text, serverIPAddress]).toEqual([
    `${four}:81`,
    `for="${four}:81";by=10.0.0.1`,
    `from ${four}, not 203.0.113.77`,
    '10.0.0.2',
  ]);
});

test('a short name and a number go from other spellings too, and what only looks like one stays', () => {
  const other = { delta: '+1234567.89', repo: { full_name: 'acme/shop' }, shipping: { name: 'Express' } };
  const text = 'Hello Ada Test, we wrote to 015123456789 and Bo Probe <bö@müller.test>';
  const redacted = answer(new Redactor(PERSONAL), {
    first_name: 'Ada',
    last_name: 'Test',
    mobile: '+49 151 23456789',
    text,
    other,
  });
  const { first_name, last_name, mobile } = redacted;
  expect(redacted.text).toMatch(
    new RegExp(
      `^Hello ${first_name} ${last_name}, we wrote to 0151${mobile.slice(-8)} and Anon\\w+ Anon\\w+ <person-`,
    ),
  );
  expect(redacted.other).toEqual(other);
});
