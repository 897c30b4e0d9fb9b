// Kinds of secret, and kinds of harmless value. What stands in ‹…› must go, and all else must stay.
import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { toPostData } from '../../src/har/from-wire/bodies.js';
import { responseCookies } from '../../src/har/from-wire/fields.js';
import { splitAtPlaceholders } from '../../src/har/placeholder.js';
import { isRandom } from '../../src/redaction/judge/values.js';
import { mapProtobuf } from '../../src/redaction/readers/protobuf.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { entry } from '../har/samples.js';
import { bytesOf } from '../support/portable/har.js';
import { holds } from '../support/properties.js';

const S = 'Zk3fQ9xT2mLp7VwB4nRc8HdY';
const [JSON_TYPE, FORM, HTML, XML] = [
  'application/json',
  'application/x-www-form-urlencoded',
  'text/html',
  'text/xml',
];
const masked = (text) => splitAtPlaceholders(text).join('***');
const sent = (text) => text.replace(/[‹›]/g, '');
const wanted = (text) => text.replace(/‹[^›]*›/g, '***');
const redact = (...details) => new Redactor().entry(entry(...details));
const call = (method, ...args) =>
  `<methodCall><methodName>${method}</methodName><params>${args.map((each) => `<param><value><string>${each}</string></value></param>`).join('')}</params></methodCall>`;

test.for([
  `/invite/‹${S}›`,
  `/accounts/reset/MQ/‹${S}›/`,
  `/api/webhooks/81723/‹${S}›?wait=true`,
  `/services/T0A1B2C3D/B4E5F6G7H/‹${S}›`,
  `/bot‹123456789:AA${S}x7Kq2mWp9›/getMe`,
  `/#/verify-email/‹${S}›`,
  `/ucp.php?mode=activate&u=5218&k=‹JNQ1TT8LJ8›`,
  '/invite/‹Zk3fQ9aB›',
  '/api/invitations/‹6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21›/accept',
  '/webhooks/‹6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21›',
  '/api/invitations/6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21',
  `/orders/${S}?token=‹x›&order=482913`,
  '/auth/assets/index-B4x9kQ2mTz.js',
  `/list?page_token=${S}&nextToken=${S}&code=SPRING10&key=docs/a.csv`,
])('the URL %s', (url) => expect(masked(new Redactor().url(sent(url)))).toBe(wanted(url)));

test.for([
  [
    '/',
    FORM,
    'wachtwoord=‹a›&has%C5%82o=‹b›&%E3%83%91%E3%82%B9%E3%83%AF%E3%83%BC%E3%83%89=‹c›&Kennwort_neu=‹Sommer2026›',
  ],
  ['/doku.php', FORM, 'do=login&u=ann&p=‹sesame›'],
  ['/search', FORM, 'q=ann&p=2'],
  [
    '/',
    JSON_TYPE,
    '{"password":"‹It is my secret.›","max_new_tokens":128,"note":"‹4111 1111 1111 1111›","id":4111111111111112}',
  ],
  ['/mfa', JSON_TYPE, '{"code":"‹482913›","country_code":"49"}'],
  [
    '/graphql',
    JSON_TYPE,
    '{"variables":{"a":"ann","b":"‹sesame›"},"query":"mutation{m(user:$a,password:$b)}"}',
  ],
  ['/', JSON_TYPE, '{"client_secret":"‹open the door›","credentials":{"user":"ann","key":"‹k9›"}}'],
  ['/', FORM, '%83p%83X%83%8F%81%5B%83h=‹sesame›'],
  ['/cart', JSON_TYPE, '{"code":"SPRING10"}'],
  ['/rpc', JSON_TYPE, '{"params":["ann","‹sesame›"],"method":"login"}'],
  ['/xmlrpc.php', XML, call('wp.getUsersBlogs', 'ann', '‹sesame›')],
  ['/xmlrpc.php', XML, call('wp.getPosts', '1', 'ann', '‹sesame›', 'draft')],
  ['/RPC2', XML, call('dokuwiki.login', 'ann', '‹sesame›')],
  [
    '/RPC2',
    XML,
    '<struct><member><name>pass</name><value>‹x›</value></member><member><name>a</name><value>y</value></member></struct>',
  ],
])('sent to %s as %s: %s', ([target, mimeType, text]) => {
  const { postData } = redact(`POST ${target}`, { send: sent(text), postData: { mimeType } }).request;
  expect(masked(postData.text)).toBe(wanted(text));
});

test.for([
  [
    JSON_TYPE,
    '{"errors":{"password":["is too short"],"token":"missing"},"password":"Must have 8 characters."}',
  ],
  [
    JSON_TYPE,
    '{"login":{"password":"Passwort","forgotPassword":"Passwort vergessen?","パスワード":"パスワードを入力"}}',
  ],
  [
    JSON_TYPE,
    '{"schemas":{"Login":{"properties":{"password":{"type":"string","description":"The password"}}}}}',
  ],
  [
    JSON_TYPE,
    `{"next_page_token":"${S}","pagination":{"token":"${S}"},"usage":{"cache_read_input_tokens":1204}}`,
  ],
  [JSON_TYPE, `{"keys":[{"keyName":"key1","value":"‹${S}==›","permissions":"FULL"}]}`],
  [
    JSON_TYPE,
    `{"mail":"Open https://a.test/reset/‹${S}›. Your verification code is ‹482913›, for order 771204."}`,
  ],
  [JSON_TYPE, '[{"name":"token","value":"‹x›"},{"token":"barley","position":1}]'],
  [JSON_TYPE, '{"args":["--db-password","‹x›","--workers","4"],"rawHeaders":["Accept","a","X-Token","‹y›"]}'],
  [JSON_TYPE, '{"connectionString":"Server=db1;User ID=app;Password=‹x›;"}'],
  [
    HTML,
    '<tr><td>SECRET_KEY</td><td class="code"><pre>&#x27;‹x y›&#x27;</pre></td></tr><tr><td>DEBUG</td><td>True</td></tr>',
  ],
  [HTML, '<dt>DB_PASSWORD</dt><dd>‹x›</dd><tr><th>HTTP_COOKIE</th><td>a=‹1›; b=‹2›</td></tr>'],
  [HTML, `<tr><th>User</th><th>API key</th></tr><tr><td>ann</td><td>‹${S}›</td></tr>`],
  [HTML, '<a accesskey="p" href="/">Password</a><label>Password</label><input name="q" value="shoes">'],
  [
    HTML,
    `<input type="hidden" name="_zz" value="‹${S}›"><input type="hidden" name="order_id" value="x${S.slice(3)}">`,
  ],
  [HTML, '<script>var ajax = {"url":"/a","nonce":"‹8f3a1c9b2e›"};</script>'],
  [XML, '<a>&lt;password&gt;‹x›&lt;/password&gt;</a><add key="ApiKey" value="‹y›"/>'],
  [JSON_TYPE, '{"error":{"config":{"password":"‹sesame›"}},"wifi":{"password":"‹This is my password!›"}}'],
  [JSON_TYPE, `{"https://a.test/?access_token=‹${S}›":1}`],
  ['text/plain', '["password"]=> string(6) "‹sesame›"\n    token = request.headers["X"]'],
  [
    JSON_TYPE,
    '{"detail":[{"loc":["body","password"],"msg":"Too short","input":"‹lime›"},{"loc":["age"],"input":"x"}]}',
  ],
  ['text/plain', '| API_SECRET | ‹sesame› |\n| REGION | north |'],
  [HTML, `<dt>API key</dt><dd><input readonly value="‹${S}›"></dd><add key="StorageKey" value="‹x${S}==›"/>`],
  ['text/csv', 'user,password,role\nann,"‹a,b›",admin\r\nbob,‹c›,guest'],
  ['text/plain', "- name: DB_PASSWORD\n  value: ‹x›\ndefine('AUTH_KEY', '‹y›');\nmysql -u app -p‹z› shop"],
])('answered as %s: %s', ([mimeType, text]) => {
  const { content } = redact('GET /', { body: sent(text), content: { mimeType } }).response;
  expect(masked(content.text)).toBe(wanted(text));
});

test.for([
  ['Set-Cookie', 'a=‹1›; Expires=Wed, 21 Oct 2026 07:28:00 GMT; Path=/, b=‹sesame›; Secure'],
  ['Stripe-Signature', `t=1767225600,v1=‹${S}›`],
  ['Host', 'ann:‹sesame›@shop.test'],
])('the header %s: %s', ([name, value]) => {
  const headers = [{ name, value: sent(value) }];
  const { response } = redact('GET /', { response: { headers, cookies: responseCookies(headers, 0) } });
  expect(masked(response.headers[0].value)).toBe(wanted(value));
  expect(JSON.stringify(response)).not.toContain('sesame');
});

test("a CONNECT's target loses its password", () => {
  expect(masked(new Redactor().url('ann:sesame@shop.test:443'))).toBe('ann:***@shop.test:443');
});

test("Chrome's params, whose names are still encoded", () => {
  const params = [
    { name: 'user%5Bpass%5D', value: 'x' },
    { name: 'next', value: '%2Fa%3Ftoken%3Dy' },
  ];
  const { postData } = redact('POST /', { postData: { mimeType: FORM, params } }).request;
  expect(postData.params.map(({ value }) => masked(value))).toEqual(['***', '%2Fa%3Ftoken%3D***']);
});

test.for(['LE', 'BE'])('a form in UTF-16%s loses its password from its params too', (order) => {
  const bytes = Buffer.from('a=1&password=sesame', 'utf16le');
  const headers = [{ name: 'Content-Type', value: `${FORM}; charset=UTF-16${order}` }];
  const postData = toPostData({ bytes: order === 'BE' ? bytes.swap16() : bytes, cut: false }, headers);
  const redacted = JSON.stringify(redact('POST /', { postData }).request.postData).replaceAll('\\u0000', '');
  expect([redacted.includes('sesame'), redacted.includes('a=1')]).toEqual([false, true]);
});

describe('a body keeps its wrapping', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const swapped = (bytes) => Buffer.from(bytes).swap16();
  test.for([
    ['UTF-16', (text) => utf16(`\ufeff${text}`), (bytes) => bytes.toString('utf16le').slice(1)],
    ['UTF-16 without a mark', (text) => utf16(text).toString(), (bytes) => bytes.toString('utf16le')],
    ['big-endian UTF-16', (text) => swapped(utf16(text)), (bytes) => swapped(bytes).toString('utf16le')],
    ['gzip', gzipSync, (bytes) => gunzipSync(bytes).toString()],
    ['base64', (text) => `{"a":"${btoa(text)}"}`, (bytes) => atob(JSON.parse(bytes).a)],
  ])('%s', ([, wrap, unwrap]) => {
    const { postData } = redact('POST /', { send: wrap('{"user":"ann","password":"sesame"}') }).request;
    expect(masked(unwrap(bytesOf(postData)))).toBe('{"user":"ann","password":"***"}');
  });
});

describe('protobuf', () => {
  const withLength = (text) => String.fromCharCode(text.length) + text;
  const message = (text) =>
    Buffer.from(`\0\0\0\0${withLength(`\n\x03ann\x12${withLength(`\n${withLength(text)}`)}\x18\x01`)}`);
  const exchange = (path, text) => {
    const [body, type] = [message(text), { mimeType: 'application/grpc' }];
    const { request, response } = redact(`POST ${path}`, { send: body, postData: type, body, content: type });
    return [request.postData, response.content];
  };

  test('of a login is left out, and marked', () => {
    for (const body of exchange('/shop.Accounts/Login', 'sesame')) {
      expect([body.text, body._truncated, body.comment]).toEqual([
        undefined,
        true,
        expect.stringMatching(/^left out.*login/),
      ]);
    }
  });

  test.for([`ghp_${S}`, '4111111111111111'])('of another call loses %s, and its lengths follow', (secret) => {
    for (const body of exchange('/shop.Orders/Create', secret)) {
      const [placeholder] = /redacted-\w{12}/.exec(bytesOf(body));
      expect(bytesOf(body)).toEqual(message(placeholder));
    }
  });

  test('any bytes come through its reader as they are', () => {
    const bytes = fc.uint8Array({ max: 40 }).map((each) => Buffer.from(each).toString('latin1'));
    holds(fc.property(bytes, (text) => void expect(mapProtobuf(text, (same) => same)).toBe(text)));
  });
});

test('pieces of every format, with no secret among them, stay as they are', () => {
  const piece = fc.constantFrom(
    ...'< > </ td tr input form = " \' { } [ ] : , & ; % %3D ? # / \\ \n a 1 <![CDATA[ ]]> --b \ud800'.split(
      ' ',
    ),
    ' ',
  );
  const type = fc.constantFrom(
    '',
    JSON_TYPE,
    FORM,
    HTML,
    'text/csv',
    'text/javascript',
    'multipart/mixed; boundary=b',
  );
  holds(
    fc.property(fc.array(piece, { maxLength: 40, size: 'max' }), type, (pieces, mimeType) => {
      const text = pieces.join('');
      expect(redact('GET /', { body: text, content: { mimeType } }).response.content.text).toBe(text);
    }),
  );
});

test('random tokens are told from words', () => {
  const random = (i, encoding) => createHash('sha256').update(String(i)).digest(encoding).slice(0, 24);
  const tokens = Array.from({ length: 500 }, (_, i) => [random(i, 'base64url'), random(i, 'hex')]).flat();
  const words = [
    'WritableStreamDefaultWriter',
    'password-reset-instructions',
    'ERR_HTTP2_INVALID_SESSION',
    'kundenservice2026',
  ];
  expect([tokens.filter((each) => !isRandom(each)), words.filter((each) => isRandom(each))]).toEqual([
    [],
    [],
  ]);
});
