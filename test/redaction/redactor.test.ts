import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { normaliseEntry } from '../../src/har/normalise.js';
import { hasPlaceholder, isPlaceholder, splitAtPlaceholders } from '../../src/har/placeholder.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { bytesOf } from '../support/portable/har.js';
import { holds } from '../support/properties.js';

const S = 'Zq81xK44mPw7';
const JWT = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2lnbmF0dXJl';
const FORM = 'application/x-www-form-urlencoded';

const masked = (text) => splitAtPlaceholders(text).join('***');
const redact = ({ request, response, ...rest }, rules = {}) =>
  new Redactor({ headers: [], fields: [], keep: [], ...rules }).entry(
    normaliseEntry({ request: { url: 'https://shop.test/', ...request }, response, ...rest }),
  );
const header = (name, value, rules) =>
  masked(redact({ request: { headers: [{ name, value }] } }, rules).request.headers[0].value);
const body = (mimeType, text, rules) =>
  masked(redact({ response: { content: { mimeType, text } } }, rules).response.content.text);
const echoed = (secret, content) =>
  redact({ request: { headers: [{ name: 'X-Api-Key', value: secret }] }, response: { content } }).response
    .content;

describe('headers', () => {
  test.for([
    ['Authorization', `Bearer ${S}`, 'Bearer ***'],
    ['authorization', `${S} x`, '***'],
    ['Proxy-Authorization', 'Basic dTpw', 'Basic ***'],
    ['Authorization', `Digest username="u", response="${S}"`, 'Digest ***'],
    ['X-API-Key', S, '***'],
    ['X-Amz-Security-Token', S, '***'],
    ['X-CSRFToken', S, '***'],
    ['Ocp-Apim-Subscription-Key', S, '***'],
    ['X-Hub-Signature-256', `sha256=${S}`, '***'],
    ['Cookie', `a=1; sid="${S}";b=; ${S}`, 'a=***; sid="***";b=; ***'],
    ['Set-Cookie', `sid=${S}; Path=/; HttpOnly`, 'sid=***; Path=/; HttpOnly'],
    ['Set-Cookie', `a=1; Secure\nb=2`, 'a=***; Secure\nb=***'],
    ['Referer', `https://a.test/?q=1&token=${S}`, 'https://a.test/?q=1&token=***'],
    ['Location', `done?access_token=${S}&x=1`, 'done?access_token=***&x=1'],
    [':path', `/a?apiKey=${S}`, '/a?apiKey=***'],
    ['Link', `</next?sig=${S}>; rel=next`, '</next?sig=***>; rel=next'],
    ['Sec-WebSocket-Protocol', `chat, ${JWT}`, 'chat, ***'],
  ])('%s: %s', ([name, value, expected]) => expect(header(name, value)).toBe(expected));

  test.for([
    ['Access-Control-Allow-Credentials', 'true'],
    ['Access-Control-Allow-Headers', 'authorization, x-api-key'],
    ['WWW-Authenticate', 'Bearer realm="api", error="invalid_token"'],
    ['Sec-WebSocket-Key', 'dGhlIHNhbXBsZSBub25jZQ=='],
    ['Idempotency-Key', 'abc-123-def'],
    [':authority', 'shop.test'],
    ['X-Author', 'someone'],
    ['Accept', 'text/html;q=0.9,*/*;q=0.8'],
  ])('%s stays', ([name, value]) => expect(header(name, value)).toBe(value));
});

test.for([
  [`https://u:${S}@a.test/x`, 'https://u:***@a.test/x'],
  [`/a;jsessionid=${S}/b?c=1`, '/a;jsessionid=***/b?c=1'],
  [`/cb?code=${S}&state=abc#access_token=${S}2`, '/cb?code=***&state=abc#access_token=***'],
  [`/?user%5Bpassword%5D=a%20b&pass%77ord=1`, '/?user%5Bpassword%5D=***&pass%77ord=***'],
  [`/?next=%2Fa%3Ftoken%3D${S}%26b%3D1`, '/?next=%2Fa%3Ftoken%3D***%26b%3D1'],
  [`/?a=1;token=${S}`, '/?a=1;token=***'],
  [`/verify/${JWT}/now`, '/verify/***/now'],
  [`/${S}?token=${S}&copy=${S}`, '/***?token=***&copy=***'],
  ['/?code=US&key=name&author=me&keyword=a+b&token=&passenger=2&%zz=%', undefined],
])('the URL %s', ([url, expected]) => expect(masked(new Redactor().url(url))).toBe(expected ?? url));

describe('bodies', () => {
  test.for([
    [
      'application/json',
      `{ "user" : "u",\n "password" : "a\\"b" }`,
      '{ "user" : "u",\n "password" : "***" }',
    ],
    [
      'application/json',
      '{"pin":1234,"big":12345678901234567890}',
      '{"pin":"***","big":12345678901234567890}',
    ],
    ['application/json', '{"tokens":["a","b"],"n":["c"]}', '{"tokens":["***","***"],"n":["c"]}'],
    [
      'application/json',
      '{"credentials":{"a":"x","ttl":5},"b":"y"}',
      '{"credentials":{"a":"***","ttl":5},"b":"y"}',
    ],
    ['application/json', '{"session":{"user":"u","token":"t"}}', '{"session":{"user":"u","token":"***"}}'],
    ['application/json', '{"pass\\u0077ord":"x"}', '{"pass\\u0077ord":"***"}'],
    ['application/json', '[{"name":"API_KEY","value":"x"}]', '[{"name":"API_KEY","value":"***"}]'],
    ['application/json', '{"body":"{\\"secret\\":\\"x\\"}"}', '{"body":"{\\"secret\\":\\"***\\"}"}'],
    ['application/json', `{"u":"https://a.test/?token=${S}\\u0026b"}`, '{"u":"https://a.test/?token=***&b"}'],
    ['application/json', '{"query":"login(password: \\"x\\")"}', '{"query":"login(password: \\"***\\")"}'],
    ['application/json', `{"id":"${JWT}"}`, '{"id":"***"}'],
    ...['sk_live_', 'ghp_', 'github_pat_', 'glpat-', 'xoxb-', 'sk-ant-', 'AIzaSy'].map((prefix) => [
      'application/json',
      `{"a":"${prefix}${S}${S}"}`,
      '{"a":"***"}',
    ]),
    ['application/json', '{"a":1,"token":"cut sho', '{"a":1,"token":"***'],
    ['application/json', '\uFEFF{"token":"x"}', '\uFEFF{"token":"***"}'],
    ['application/x-ndjson', '{"token":"x"}\n{"token":"y"}\n', '{"token":"***"}\n{"token":"***"}\n'],
    [FORM, '{"password":"a&b"}', '{"password":"***"}'],
    [FORM, 'u=a+b&passwd=c+d&x=%7B%22otp%22%3A%221%22%7D', 'u=a+b&passwd=***&x=%7B%22otp%22%3A%22***%22%7D'],
    ['text/event-stream', 'event: a\ndata: {"token":"x"}\n\n', 'event: a\ndata: {"token":"***"}\n\n'],
    ['text/plain', '42["login",{"token":"x"}]', '42["login",{"token":"***"}]'],
    ['text/plain', 'user=a password=b\nsecret: c d\n', 'user=a password=***\nsecret: ***\n'],
    [
      'text/plain',
      '-----BEGIN PRIVATE KEY-----\nTUlJ\nRQ==\n-----END',
      '-----BEGIN PRIVATE KEY-----\n***\n-----END',
    ],
    [
      'text/xml',
      '<a><w:Password t="1">x</w:Password><b>y</b></a>',
      '<a><w:Password t="1">***</w:Password><b>y</b></a>',
    ],
    ['text/xml', '<token><![CDATA[a<b]]></token>', '<token><![CDATA[***]]></token>'],
    ['text/html', '<input value="x" name="_csrf"> Go', '<input value="***" name="_csrf"> Go'],
    ['text/html', `<meta name=csrf-token content='x'>`, `<meta name=csrf-token content='***'>`],
    ['text/html', '<a href="/?a=1&amp;token=x">', '<a href="/?a=1&amp;token=***">'],
    ['text/javascript', `const c = { apiKey: '${S}' };`, `const c = { apiKey: '***' };`],
    [
      'multipart/form-data; boundary=b',
      '--b\r\nContent-Disposition: form-data; name="password"\r\n\r\nx y\r\n--b--\r\n',
      '--b\r\nContent-Disposition: form-data; name="password"\r\n\r\n***\r\n--b--\r\n',
    ],
  ])('%s %j', ([type, text, expected]) => expect(body(type, text)).toBe(expected));

  test.for([
    [
      'application/json',
      '{"token_type":"Bearer","max_tokens":5,"password":null,"secret":true,"key":"k","code":"not_found"}',
    ],
    ['application/json', '{"error":"bad token: ","author":"x","secretary":"y","shipping":"z"}'],
    ['text/javascript', 'a?token=b:c;let password=e.password;f("/?token="+t,{token:"keyword"})'],
    ['text/html', '<code>x</code><script>token=next();</script><label for="password">Password</label>'],
    ['text/css', '.token:hover{color:red}'],
  ])('%s %j stays', ([type, text]) => expect(body(type, text)).toBe(text));

  test('a form that is not UTF-8 is redacted inside its base64', () => {
    const text = Buffer.from('n=\xe9&password=x', 'latin1').toString('base64');
    const { postData } = redact({
      request: { postData: { mimeType: FORM, text, _encoding: 'base64' } },
    }).request;
    expect(masked(bytesOf(postData).toString('latin1'))).toBe('n=\xe9&password=***');
  });

  test('zstd that could not be decoded is left out', () => {
    const content = { text: 'KLUv/QBYAAAA', encoding: 'base64', _contentEncoding: 'zstd' };
    expect(redact({ response: { content } }).response.content).not.toHaveProperty('text');
  });
});

describe('repeats', () => {
  const odd = 'p@ss "wörd"/+&<9';
  test.for([
    ['as it is', odd],
    ['percent-encoded', encodeURIComponent(odd)],
    ['twice', encodeURIComponent(encodeURIComponent(odd))],
    ['in a form', new URLSearchParams({ a: odd }).toString().slice(2)],
    ['escaped for JSON', 'p@ss \\"w\\u00f6rd\\"\\/+\\u0026<9'],
    ['escaped for HTML', 'p@ss &quot;w&#246;rd&quot;&#x2F;+&amp;&lt;9'],
  ])('a secret is swept %s', ([, spelling]) => {
    expect(masked(echoed(odd, { text: `( ${spelling} )` }).text)).toBe('( *** )');
  });

  test('a secret that holds another is swept whole', () => {
    const secret = `user=${S}&pin=1`;
    expect(masked(echoed(secret, { text: `( ${secret} )` }).text)).toBe('( *** )');
  });

  test('from binary bodies', () => {
    const text = Buffer.concat([Buffer.from([0xff]), Buffer.from(odd)]).toString('base64');
    const content = echoed(odd, { mimeType: 'application/grpc', encoding: 'base64', text });
    expect(masked(bytesOf(content).toString('latin1'))).toBe('\xff***');
  });

  test('from the end of a body that was cut inside it', () => {
    expect(masked(echoed(S, { text: `you sent ${S.slice(0, 7)}`, _truncated: true }).text)).toBe(
      'you sent ***',
    );
    expect(masked(echoed(odd, { text: 'a p%40ss%20%2', _truncated: true }).text)).toBe('a ***');
  });

  test('a number becomes a string, and longer numbers stay', () => {
    const text = '{"a":482913,"b":14829130,"c":"x 482913"}';
    expect(masked(echoed('482913', { text }).text)).toBe('{"a":"***","b":14829130,"c":"x ***"}');
  });

  test("Basic's password is swept, and everyday cookie values are not", () => {
    const headers = [
      { name: 'Authorization', value: `Basic ${btoa(`me:${S}`)}` },
      { name: 'Cookie', value: 'theme=midnight; x=A81kd92jd0' },
    ];
    const entry = redact({
      request: { headers },
      response: { content: { text: `${S} midnight A81kd92jd0` } },
    });
    expect(masked(entry.response.content.text)).toBe('*** midnight ***');
  });

  test("from messages, errors, comments and other tools' fields", () => {
    const entry = redact({
      request: { url: `https://shop.test/?token=${S}` },
      comment: S,
      _error: `no ${S}`,
      _initiator: { stack: [{ url: `https://shop.test/${S}` }] },
      _webSocketMessages: [{ opcode: 1, data: S }],
    });
    expect(JSON.stringify(entry)).not.toContain(S);
  });

  test('the host stays, whatever a cookie holds', () => {
    const entry = redact({ request: { headers: [{ name: 'Cookie', value: 'sid=shop.test' }] } });
    expect(entry.request.url).toBe('https://shop.test/');
  });
});

test('equal secrets match under one key, whatever their spelling, and not under another', () => {
  const redactor = new Redactor();
  const of = (each, value) => each.url(`?token=${value}`).slice('?token='.length);
  const headers = [{ name: 'Authorization', value: 'Bearer a/b' }];
  const { request } = redactor.entry(normaliseEntry({ request: { headers } }));
  expect(isPlaceholder(of(redactor, 'a%2Fb'))).toBe(true);
  expect(request.headers[0].value).toBe(`Bearer ${of(redactor, 'a%2Fb')}`);
  expect(of(redactor, 'a%2Fc')).not.toBe(of(redactor, 'a%2Fb'));
  expect(of(new Redactor(), 'a%2Fb')).not.toBe(of(redactor, 'a%2Fb'));
});

test('the config adds names and spares names', () => {
  const rules = { headers: ['x-tenant'], fields: ['iban'], keep: ['authorization', 'lang', 'id_token'] };
  expect(header('X-Tenant', 'a', rules)).toBe('***');
  expect(header('Authorization', `Bearer ${JWT}`, rules)).toBe(`Bearer ${JWT}`);
  expect(header('Cookie', 'lang=en; a=b', rules)).toBe('lang=en; a=***');
  expect(body(FORM, 'user[IBAN]=1&id_token=2', rules)).toBe('user[IBAN]=***&id_token=2');
  expect(body('', `{"iban":"1","id_token":"${JWT}"}`, rules)).toBe(`{"iban":"***","id_token":"${JWT}"}`);
});

test('JSON stays JSON with the same names, and a second pass changes nothing', () => {
  const name = fc.constantFrom('token', 'password', 'session', 'name', 'value', 'url', 'a"b', ':');
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom(`?token=${S}`, '"token":"', 'pin: "', S),
  );
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.integer(),
      fc.boolean(),
      fc.array(tie('json')),
      fc.dictionary(name, tie('json')),
    ),
  }));
  const outline = (value) => JSON.stringify(value, (_, each) => (typeof each === 'object' ? each : 0));
  holds(
    fc.property(fc.dictionary(name, json), fc.constantFrom(0, 2), (value, indent) => {
      const once = echoed(S, { mimeType: 'application/json', text: JSON.stringify(value, null, indent) });
      expect(outline(JSON.parse(once.text))).toBe(outline(value));
      expect(once.text).not.toContain(S);
      expect(echoed(S, { ...once }).text).toBe(once.text);
    }),
  );
});

// Work that grew with the square of half a megabyte would take minutes, and so run into the test's time limit.
test.for([
  '"',
  '\\',
  '":',
  '"token":',
  '"token":[',
  '"name":"token",',
  '"card":{',
  ' pin: a',
  ' ',
  '=',
  '?a=',
  '&token',
  'token=',
  'eyJ',
  '://a:',
  '%25',
  '<a',
  '<a ',
  '<token>',
  '<token><![CDATA[',
  '<script>',
  '<script ',
  '\n--b\n',
  'PRIVATE KEY----- ',
  '\n',
  'a',
])('endless repeats of %j are finished', (unit) => {
  const text = unit.repeat(2 ** 19 / unit.length);
  for (const mimeType of ['', FORM, 'multipart/form-data; boundary=b']) {
    expect(echoed(S, { mimeType, text: `<a>=${text}`, _truncated: true }).text).toBeTypeOf('string');
  }
  expect(echoed(S, { text: `{"a":${text}` }).text).toBeTypeOf('string');
});

test('a text that nearly repeats a long secret everywhere is replaced whole', () => {
  const { text } = echoed(`${'abc'.repeat(2000)}x${'abc'.repeat(2000)}`, { text: 'abc'.repeat(2 ** 18) });
  expect(isPlaceholder(text)).toBe(true);
});

test('thousands of secrets with one beginning are all swept', () => {
  const tokens = Array.from({ length: 3000 }, (_, i) => `prefix_live_${i * 7919}_x`);
  const swept = JSON.parse(
    echoed(S, { text: JSON.stringify({ tokens, copy: tokens.join(' '), n: 1 }) }).text,
  );
  expect(swept).toEqual({ tokens: expect.any(Array), copy: swept.tokens.join(' '), n: 1 });
  expect(swept.tokens.every(hasPlaceholder)).toBe(true);
});
