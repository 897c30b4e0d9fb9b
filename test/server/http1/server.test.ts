// The HTTP/1 server, on raw sockets.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { raw } from '../../support/clients.js';
import { mirror, proxyTo, signal, startOrigin } from '../../support/origins.js';

const get = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;
const post = (fields, body) => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n${body}`;

async function setUp(handler = mirror, config = {}) {
  const origin = await startOrigin('http', handler);
  const proxy = await proxyTo(origin, { listeners: [{ listen: '127.0.0.1:0', tls: 'off' }], ...config });
  return { origin, proxy, send: (bytes) => raw({ port: proxy.port }, bytes) };
}

test('a bad chunk is a 400, and the upstream never sees the request end', async () => {
  const arrived = signal();
  const { send } = await setUp((request) => arrived.resolve(request.on('error', () => {}).resume()));
  const client = send(post('Transfer-Encoding: chunked', '2\r\nab\r\n'));
  const request = await arrived;
  client.send('zz\r\n');
  expect(await client.closed).toMatch(/^HTTP\/1.1 400/);
  await expect.poll(() => [request.destroyed, request.complete]).toEqual([true, false]);
});

test('an offer of h2c is ignored, with a body or without', async () => {
  const offer = 'Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk';
  const client = (await setUp()).send(post(`${offer}\r\nContent-Length: 5`, 'hello'));
  await client.until(/"body":"hello"/);
  client.send(get('/second', `${offer}\r\n`));
  expect(await client.until(/second/)).not.toMatch(/upgrade|http2-settings/i);
});

test('requests that are pipelined behind offers of h2c are answered', async () => {
  const offer = 'Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n';
  const bytes =
    get('/1', offer) + post(`${offer}Content-Length: 2`, 'ab') + get('/3', 'Connection: close\r\n');
  const text = await (await setUp()).send(bytes).closed;
  expect(text.match(/(?<="url":")[^"]*/g)).toEqual(['/1', '/', '/3']);
});

test('an absolute target names the host', async () => {
  const text = await (await setUp()).send(get('http://other.test?q')).until(/}$/);
  expect(text).toMatch(/"url":"\/\?q".*"host":"other.test"/);
});

test('pipelined requests are answered in order, up to a bad one', async () => {
  const { send } = await setUp((request, response) =>
    setTimeout(() => mirror(request, response), request.url === '/1' ? 30 : 0),
  );
  const text = await send(get('/1') + post('Content-Length: 2', 'ab') + get('/3') + 'nonsense\r\n\r\n')
    .closed;
  expect(text.match(/"url":"[^"]*"|HTTP\/1.1 400/g)).toEqual([
    '"url":"/1"',
    '"url":"/"',
    '"url":"/3"',
    'HTTP/1.1 400',
  ]);
});

test('a connection outlives a small body that nobody read', async () => {
  const client = (await setUp(mirror, { route: { path: '/app' } })).send(post('Content-Length: 4', 'ab'));
  await client.until(/404/);
  client.send(`cd${get('/app')}`);
  expect(await client.until(/}$/)).toContain('"url":"/app"');
});

test("a client's FIN means that it left", async () => {
  const arrived = signal();
  const client = (await setUp((_, response) => arrived.resolve(response))).send(get('/'));
  const response = await arrived;
  client.socket.end();
  await once(response, 'close');
  expect(await client.closed).toBe('');
});

test.each([
  [
    'a head over header_size',
    { header_size: '4KiB' },
    get('/', `X-A: ${'a'.repeat(5000)}\r\n`),
    /^HTTP\/1.1 431/,
  ],
  ['a head that never ends', { header_timeout: '500ms' }, 'GET / HTTP/1.1\r\n', /^HTTP\/1.1 408/],
  [
    'a second head that never ends',
    { header_timeout: '500ms' },
    `${get('/')}GET / HT`,
    /^HTTP\/1.1 200.*HTTP\/1.1 408/s,
  ],
  ['no request', { header_timeout: '50ms' }, '', /^$/],
  ['no second request', { idle_timeout: '50ms' }, get('/'), /^HTTP\/1.1 200.*}$/s],
  ['a body that stops', { body_timeout: '50ms' }, post('Content-Length: 9', 'ab'), /^HTTP\/1.1 408/],
])('%s closes the connection', async (_, limits, bytes, expected) => {
  expect(await (await setUp(mirror, { limits })).send(bytes).closed).toMatch(expected);
});

test('a drain lets the running request finish, with Connection: close', async () => {
  const arrived = signal();
  const { proxy, send } = await setUp((_, response) => arrived.resolve(response), { shutdown_timeout: '1m' });
  const client = send(get('/'));
  const response = await arrived;
  const closed = proxy.close();
  response.end('late');
  expect(await client.closed).toMatch(/Connection: close\r\n\r\nlate$/);
  await closed;
});

test('close counts in any Connection field', async () => {
  const { send } = await setUp();
  const client = send(get('/', 'Connection: keep-alive\r\nConnection: close\r\n'));
  expect(await client.closed).toMatch(/^HTTP\/1.1 200.*\r\nConnection: close\r\n/s);
});

test('a late byte from a client that is still reading does not destroy the end of its answer', async () => {
  const body = 'x'.repeat(600_000);
  const { send } = await setUp((_, response) => response.end(body));
  const slow = send(get('/', 'Connection: close\r\n'));
  slow.socket.pause();
  // By the end of these, the first answer lies in the kernel.
  for (let i = 0; i < 3; i++) await send(get('/', 'Connection: close\r\n')).closed;
  slow.send('\r\n');
  slow.socket.resume();
  expect((await slow.closed).split('\r\n\r\n')[1].length).toBe(body.length);
});
