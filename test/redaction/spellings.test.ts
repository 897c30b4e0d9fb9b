// Secrets as real applications spell them, and what only looks like one. `§` marks the place of the secret.
import { expect, test } from 'vitest';
import { normaliseEntry } from '../../src/har/normalise.js';
import { splitAtPlaceholders } from '../../src/har/placeholder.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { bytesOf } from '../support/portable/har.js';

const S = 'Zq81xK44mPw7aB93kLm0Qr';
const JSON_TYPE = 'application/json';

const marked = (text) => splitAtPlaceholders(text).join('§');
const redact = (headers, content) =>
  new Redactor().entry(
    normaliseEntry({ request: { url: 'https://shop.test/', headers }, response: { content } }),
  );
const body = (mimeType, text) => marked(redact([], { mimeType, text }).response.content.text);

test.for(
  `userpass newpwd _wpnonce sesskey twoFactorCode x2fa_code pincode cc_number mnemonic seed_phrase connectionString
  sharedKey writeKey psk creds security_answer authHeader oauth_verifier`.split(/\s+/),
)('%s is a secret name', (name) => expect(body(JSON_TYPE, `{"${name}":"x"}`)).toBe(`{"${name}":"§"}`));

test.for([
  ['X-WP-Nonce', '§'],
  ['X-WSSE', '§'],
  ['X-2FA-Code', '§'],
  ['Sec-WebSocket-Protocol', 'access_token, §, chat'],
  ['Sec-WebSocket-Protocol', 'base64url.bearer.authorization.k8s.io.§, v4.channel.k8s.io'],
  ['Sec-WebSocket-Protocol', 'realtime, openai-insecure-api-key.§'],
  ['Sec-WebSocket-Protocol', 'graphql-transport-ws, v12.stomp'],
  ['Permissions-Policy', 'otp-credentials=(self), camera=()'],
  ['X-RateLimit-Reset-Tokens', '5s'],
])('the header %s: %s', ([name, value]) => {
  const { request } = redact([{ name, value: value.replaceAll('§', S) }], {});
  expect(marked(request.headers[0].value)).toBe(value);
});

test.for([
  ...[
    '{"grant_type":"authorization_code","code":"§"}',
    '{"key":"§"}',
    '{"key":"uploads/2026/aB3.png","code":"ERR_HTTP2_STREAM_CANCELLED"}',
    '{"card":{"brand":"visa","number":"§"},"number":"1"}',
    '{"session":{"id":"§","user":{"id":"7"}},"id":"8"}',
    '{"cookies":{"a":"§"},"b":"c"}',
    '{"cookies":[{"name":"a","value":"§"},{"name":"b","value":"§","path":"/"}],"b":"c"}',
    '{"value":"§","name":"password"}',
    '{"Name":"password","Value":"§"}',
    '[{"name":"password","type":"text","value":"§"},{"name":"token"},{"value":"v"}]',
    '{password:"§"}',
    "{'password': '§'}",
    '{"log":"login failed, password: §, token: missing"}',
    '{"token":{"expires_at":"2026-01-01","token_type":"Bearer","value":"§"}}',
    '{"tokens_used":5,"pass_rate":0.5,"has_password":"yes","signature_version":"4","scope":"secrets:read"}',
  ].map((text) => [JSON_TYPE, text]),
  ...[
    'CONNECT\naccept-version:1.2\npasscode:§\n\n\0',
    'a["{\\"token\\":\\"§\\"}"]',
    '42/chat,["a","{\\"token\\":\\"§\\"}"]',
    'tokens: false,\nrange: false,',
    '> Authorization: §\n',
    'a:\n  - password: §\n\tsecret: §',
    'Array\n(\n    [password] => §\n)',
    '{"password"=>"§"}',
    "array('password' => '§')",
    '-----BEGIN RSA PRIVATE KEY-----\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,AB\n\n§\n-----END',
    '-----BEGIN PGP PRIVATE KEY BLOCK-----\n\n§\n-----END',
    'see http://localhost:3000?email=a@b.test for Basic information',
  ].map((text) => ['text/plain', text]),
  ...[
    '<div data-page="{&quot;token&quot;:&quot;§&quot;,&quot;a&quot;:1}">',
    '<script>self.f.push([1,"{\\"accessToken\\":\\"§\\"}"])</script>',
    '<script>u=`https://${user}:${pass}@h`;log("token:"+e.token1+"!")</script>',
    '<input type="hidden" name="code" value="§">',
    '<input type="submit" name="reset_password" value="Reset password"><h1>Reset password</h1>',
    '<button id="show-password" value="toggle" onclick="token=next();go()">',
  ].map((text) => ['text/html', text]),
])('%s %j', ([type, text]) => expect(body(type, text.replaceAll('§', S))).toBe(text));

test('short codes, values with punctuation and Basic credentials go whole', () => {
  const grant = '{"code":"§","grant_type":"authorization_code"}';
  expect(body(JSON_TYPE, grant.replace('§', 'a.b'))).toBe(grant);
  expect(body('text/plain', 'a password=ab#cd b')).toBe('a password=§ b');
  expect(body('text/javascript', 'c={"password":"hunter!2x"}')).toBe('c={"password":"§"}');
  expect(body(JSON_TYPE, `[["Authorization","Basic ${btoa('me:secret')}"]]`)).toBe(
    '[["Authorization","Basic §"]]',
  );
});

test.for([
  ['\0\xff\neyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln\x12', '\0\xff\n§\x12'],
  ['\0\xff{"password":"x"}', '\0\xff{"password":"§"}'],
  ['\0asm\xff{"token":"x"}', '\0asm\xff{"token":"x"}'],
])('the binary body %j', ([bytes, expected]) => {
  const { response } = redact([], { mimeType: 'application/grpc', encoding: 'base64', text: btoa(bytes) });
  expect(marked(bytesOf(response.content).toString('latin1'))).toBe(expected);
});

test('a cookie or a setting does not take the host, the type or everyday words with it', () => {
  const headers = [
    { name: 'Host', value: 'shop.test' },
    { name: 'Cookie', value: 'site=shop.test; format=text/html' },
  ];
  const text = '<form data-auth="required"><input required>';
  const { request, response } = redact(headers, { mimeType: 'text/html', text });
  expect(request.headers[0].value).toBe('shop.test');
  expect(response.content.mimeType).toBe('text/html');
  expect(response.content.text).toContain('<input required>');
});

test('a token that a short Content-Length has left before the next method is replaced', () => {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const method = `${part({ alg: 'HS256' })}.${part({ sub: 'someone' })}.${S}GET`;
  const entry = normaliseEntry({ request: { method, url: 'https://shop.test/' }, response: {} });
  const redactor = new Redactor();
  const methods = [
    redactor.entry(entry).request.method,
    redactor.method(method),
    redactor.method('PROPFIND'),
  ];
  expect(methods.map(marked)).toEqual(['§', '§', 'PROPFIND']);
});
