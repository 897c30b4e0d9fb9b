import { describe, expect, test } from 'vitest';
import { entry, SECRET, startWitness } from '../../har/samples.js';
import { answering, redacted, replayed } from '../rig.js';

const [OLD, NEW] = ['k7Qm2xW9pL4vB8nR', 'Zr5/c+H3tY6w1D0g='];
const url = encodeURIComponent;
const FORM = ['Content-Type: application/x-www-form-urlencoded'];

/** What the server saw of the second request, and the results. */
async function follow(recorded, live, line, request, options) {
  const { url, seen } = await startWitness(answering(live));
  const entries = [entry('POST /orders', recorded), entry(line, { at: 10, ...request })];
  const outcomes = await replayed(options?.redacts ? redacted(entries) : entries, url, options);
  const [, { url: target, headers, body } = { headers: [] }] = seen;
  return {
    sent: [target, ...headers, body].join('\n'),
    results: outcomes.map(({ result }) => result),
    outcomes,
  };
}

describe.for([
  ['a placeholder', SECRET],
  ['a value in the clear', OLD],
])('%s', ([, old]) => {
  test.for([
    ['JSON', (v) => ({ body: { data: [{ a: 1 }, { thing: v }] } })],
    ['a URL in JSON', (v) => ({ body: { next: `https://api.test/a?cursor=${url(v)}&n=1` } })],
    ['a header', (v) => ({ answerHeaders: [`X-Thing: ${v}`] })],
    ['a link header', (v) => ({ answerHeaders: [`Link: </a?page=${url(v)}>; rel="next"`] })],
    ['a cookie', (v) => ({ answerHeaders: [`Set-Cookie: XSRF-TOKEN=${url(v)}; Path=/`] })],
    ['a redirect', (v) => ({ status: 303, answerHeaders: [`Location: /things/${url(v)}/edit`] })],
    [
      'a form',
      (v) => ({ body: `<form><input value='${v.replace('+', '&#43;')}' type=hidden name="t"></form>` }),
    ],
    ['a meta element', (v) => ({ body: `<meta name="csrf" content="${v}">` })],
    ['a script', (v) => ({ body: `<script>var app = {ticket: '${v}'};</script>` })],
    ['XML', (v) => ({ body: `<r><ns:ref>${v}</ns:ref></r>` })],
    ['a sentence', (v) => ({ body: `<p>Your code is ${v}.</p>` })],
    ['a bare body', (v) => ({ body: `${v}\n` })],
  ])('is followed from %s', async ([, answer]) => {
    const { sent, results } = await follow(answer(old), answer(NEW), 'GET /', { headers: [`X-A: ${old}`] });
    expect([sent, results]).toEqual([expect.stringContaining(`X-A: ${NEW}`), ['same', 'same']]);
  });

  test.for([
    ['a path', `GET /a/${old}/b`, {}, `/a/${url(NEW).replace('%3D', '=')}/b`],
    ['a file name', `GET /a/${old}.pdf`, {}, `${url(NEW).replace('%3D', '=')}.pdf`],
    ['a query', `GET /?a=%20&t=${old}`, {}, `/?a=%20&t=${url(NEW)}`],
    ['a URL in a query', `GET /?next=${url(`/a?t=${old}`)}`, {}, url(`/a?t=${url(NEW)}`)],
    ['a scheme', 'GET /', { headers: [`Authorization: Bearer ${old}`] }, `Bearer ${NEW}`],
    ['a cookie', 'GET /', { headers: [`Cookie: a=1; t=${old}`] }, `a=1; t=${NEW}`],
    ['JSON', 'POST /', { send: `{ "n":1.0, "a":["${old}"] }` }, `{ "n":1.0, "a":["${NEW}"] }`],
    ['GraphQL', 'POST /', { send: { query: `{ order(id: "${old}") { total } }` } }, `(id: \\"${NEW}\\")`],
    ['a form', 'POST /', { send: `a=b+c&t=${old}`, headers: FORM }, `a=b+c&t=${url(NEW)}`],
    ['XML', 'POST /', { send: `<a><b>${old}</b></a>` }, `<b>${NEW}</b>`],
    [
      'an upload',
      'POST /',
      {
        send: Buffer.from(
          `--b\r\nContent-Disposition: form-data; name="t"\r\n\r\n${old}\r\n--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n\xff\r\n--b--`,
          'latin1',
        ),
        headers: ['Content-Type: multipart/form-data; boundary=b'],
      },
      `\r\n${NEW}\r\n`,
    ],
  ])('is followed into %s', async ([, line, request, expected]) => {
    const { sent, outcomes } = await follow(
      { body: { thing: old } },
      { body: { thing: NEW } },
      line,
      request,
    );
    expect(sent).toContain(expected);
    expect(outcomes[1].followed).toEqual([{ at: expect.any(String), from: 1 }]);
  });
});

test.for([
  [{ id: 7 }, { id: 58 }, '/orders/7?page=7&user_id=7', '/orders/58?page=7&user_id=7'],
  [{ id: 7 }, { id: 58 }, '/users/7?orderId=7', '/users/7?orderId=58'],
  [{ id: 1000 }, { id: 2345 }, '/pay/1000?limit=1000', '/pay/2345?limit=1000'],
  [
    { order: { id: 1001 }, user: { id: 1001 } },
    { order: { id: 1 }, user: { id: 2 } },
    '/users/1001/orders/1001',
    '/users/2/orders/1',
  ],
  [
    { total: 500, ok: true, lang: 'en', n: 1 },
    { total: 600, ok: false, lang: 'de', n: 2 },
    '/en/1?total=500&ok=true',
    '/en/1?total=500&ok=true',
  ],
  [[{ id: 'a1b2c3' }, { id: 'd4e5f6' }], [{ id: 'd4e5f6' }, { id: 'a1b2c3' }], '/a1b2c3', '/a1b2c3'],
  [{ id: 100 }, { id: 250 }, '/products/100/pay/100', '/products/100/pay/250'],
  [{ id: 100 }, { id: 250 }, '/orders/100-first.html', '/orders/250-first.html'],
  [
    [
      { n: 'keep', id: 1001 },
      { n: 'trash', id: 1002 },
    ],
    [
      { n: 'trash', id: 1001 },
      { n: 'keep', id: 7002 },
    ],
    '/1002',
    '/1001',
  ],
  [
    [
      { n: 'keep', id: 1001 },
      { n: 'trash', id: 1002 },
    ],
    [
      { n: 'keep', id: 1001 },
      { n: 'boss', id: 7002 },
    ],
    '/1002',
    '/1002',
  ],
  [{ id: 21 }, { id: 58 }, '/checkout/21/users/21/page/21', '/checkout/58/users/21/page/21'],
  [
    { cart: 1001 },
    { cart: 2002 },
    '/receipts/1001?parent=1001&amount=1001',
    '/receipts/2002?parent=2002&amount=1001',
  ],
])('after %j became %j, %s is sent as %s', async ([recorded, live, target, expected]) => {
  const { sent } = await follow({ body: recorded }, { body: live }, `GET ${target}`);
  expect(sent.split('\n')[0]).toBe(expected);
});

test('a value that the client had made up is not followed, and an id that nobody uses is a difference', async () => {
  const { sent, outcomes } = await follow(
    { send: { ref: OLD }, body: { ref: OLD, id: 'a1b2c3' } },
    { body: { ref: NEW, id: 'd4e5f6' } },
    `GET /${OLD}`,
  );
  expect(sent).toContain(`/${OLD}`);
  expect(outcomes[0].differences.map(({ at }) => at)).toEqual(['$.ref', '$.id']);
});

test('a cookie from before the recording is taken when the server sets it', async () => {
  const had = { headers: [`Cookie: sid=${SECRET}`] };
  const { sent } = await follow(had, { answerHeaders: ['Set-Cookie: sid="a b"; HttpOnly'] }, 'GET /', had);
  expect(sent).toContain('Cookie: sid="a b"');
});

test('a live value cannot add a header', async () => {
  const { sent } = await follow({ body: { token: SECRET } }, { body: { token: 'a\r\nX-Evil: 1' } }, 'GET /', {
    headers: [`X-A: ${SECRET}`],
  });
  expect(sent).toContain('X-A: a  X-Evil: 1');
});

test('--field wins over a followed value, and fills the repeats of its secret', async () => {
  const send = { again: SECRET, api_key: SECRET, csrf: OLD, code: 'SPRING' };
  const fields = { api_key: 'typed', csrf: 'mine', code: 'no secret is here' };
  const { sent } = await follow(
    { body: { csrf: OLD } },
    { body: { csrf: NEW } },
    'POST /',
    { send },
    { fields },
  );
  expect(sent).toContain('{"again":"typed","api_key":"typed","csrf":"mine","code":"SPRING"}');
});

test('a request fails if its value no longer comes, and is skipped if its source was not chosen', async () => {
  const ask = async (options) =>
    (
      await follow({ body: { t: SECRET } }, { body: {} }, 'POST /', { send: { 'a b': SECRET } }, options)
    ).outcomes.at(-1);
  expect(await ask()).toMatchObject({
    result: 'failed',
    reason: expect.stringMatching(/#1 .* but not now/),
    missing: [{ flag: "--field 'a b=VALUE'" }],
  });
  expect(await ask({ entry: [[2, 2]] })).toMatchObject({
    result: 'skipped',
    reason: expect.stringContaining('--with-dependencies'),
  });
});

test('a request of the same origin still is one', async () => {
  const headers = [
    'Origin: https://api.test',
    `Referer: https://api.test/a/${OLD}`,
    'X-From: https://api.test',
  ];
  const { sent } = await follow({ body: { id: OLD } }, { body: { id: 'n3w1d5' } }, `GET /${OLD}`, {
    headers,
  });
  expect(sent).toMatch(
    /Host: (\S+)\nOrigin: http:\/\/\1\nReferer: http:\/\/\1\/a\/n3w1d5\nX-From: https:\/\/api.test/,
  );
});

test('the server’s own address counts as the recorded one', async () => {
  const page = (origin) => `<a href="${origin}/a">${origin.split('//')[1]}</a>`;
  const { url } = await startWitness(({ headers }, response) => response.end(page(`http://${headers.host}`)));
  expect(await replayed([entry('GET /', { body: page('https://api.test') })], url)).toMatchObject([
    { result: 'same' },
  ]);
});

test('a form’s token is that of its own row, and its entities are no difference', async () => {
  const row = (name, token) => `<tr><td>${name}<td><form><input name="csrf" value="${token}"></form></tr>`;
  const moved = await follow(
    { body: row('ada', OLD) },
    { body: row('eve', 'other-1234') + row('ada', 'mine-1234') },
    `GET /?t=${OLD}`,
  );
  expect(moved.sent).toContain('t=mine-1234');
  const state = (value) => ({ body: `<input name="state" value="${value.replace('+', '&#x2B;')}">` });
  expect((await follow(state(`a+${OLD}`), state(NEW), `GET /?t=a%2B${OLD}`)).results).toEqual([
    'same',
    'same',
  ]);
});

test('what a form has made is found on the page after its redirect', async () => {
  const list = (...ids) => ({
    body: ids.map(([name, id]) => `<li><a href="/auth/groups/${id}/">${name}</a></li>`).join(''),
  });
  const redirect = { status: 302, answerHeaders: ['Location: /auth/groups/'] };
  const { url, seen } = await startWitness(answering(redirect, list(['old', 2], ['new', 41])));
  const lines = [
    ['POST /auth/groups/add', redirect],
    ['GET /auth/groups/', list(['new', 2])],
    ['GET /auth/groups/2/'],
  ];
  await replayed(
    lines.map(([line, details], at) => entry(line, { at, ...details })),
    url,
    { entry: [[3, 3]], withDependencies: true },
  );
  expect(seen.map((request) => request.url)).toEqual([
    '/auth/groups/add',
    '/auth/groups/',
    '/auth/groups/41/',
  ]);
});

test('no write is sent with the recorded id of what could not be made', async () => {
  const { sent, results } = await follow(
    { body: { id: 1042 } },
    { status: 500, body: { id: 'req-7f3a9c' } },
    'DELETE /orders/1042',
  );
  expect([sent.trim(), results]).toEqual(['', ['different', 'failed']]);
});

test('a date is sent back as it is now, and its change is reported', async () => {
  const since = (year) => `${year}-03-01T10:00:00Z`;
  const { sent, results } = await follow(
    { body: { at: since(2024) } },
    { body: { at: since(1970) } },
    'PUT /',
    { send: { at: since(2024) } },
  );
  expect([sent.includes('1970'), results]).toEqual([true, ['different', 'same']]);
});

test('a cookie that only the new build sets is sent too, and one of another path removes nothing', async () => {
  const sets = (...cookies) => ({ answerHeaders: cookies.map((each) => `Set-Cookie: ${each}`) });
  const live = sets('sid=new; Path=/', 'sid=; Path=/old; Max-Age=0', 'sid.sig=abc');
  const { sent } = await follow(sets(`sid=${SECRET}; Path=/`), live, 'GET /', {
    headers: [`Cookie: sid=${SECRET}; a=1`],
  });
  expect(sent).toContain('Cookie: sid=new; sid.sig=abc; a=1');
});
