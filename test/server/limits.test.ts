// Limits that HTTP/1.1 and HTTP/2 share, and those of HTTP/2 alone.
import { once } from 'node:events';
import { constants } from 'node:http2';
import { describe, expect, test } from 'vitest';
import { begin, raw, request, session } from '../support/clients.js';
import { CLIENTS, mirror, proxyTo, signal, startOrigin } from '../support/origins.js';
import { need, run } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';

const limited = async (limits, handler = mirror, config = {}) =>
  proxyTo(await startOrigin('http', handler), { limits, ...config });

describe.each(CLIENTS)('%s', (protocol) => {
  test('a head over header_size is a 431', async () => {
    const { port } = await limited({});
    const headers = (count) =>
      Object.fromEntries(Array.from({ length: count }, (_, i) => [`x-${i}`, 'a'.repeat(300)]));
    expect((await request({ port, protocol, headers: headers(200) })).status).toBe(200);
    expect((await request({ port, protocol, headers: headers(250) })).status).toBe(431);
  });

  test.each([{}, { 'Transfer-Encoding': 'chunked' }])(
    'a body over body_size is a 413: %j',
    async (headers) => {
      const { port } = await limited({ body_size: '1KiB' });
      const status = async (size) =>
        (await request({ port, protocol, method: 'POST', headers, body: 'x'.repeat(size) })).status;
      expect([await status(1024), await status(1025)]).toEqual([200, 413]);
    },
  );

  test('a body that stops is a 408', async () => {
    const call = begin({ port: (await limited({ body_timeout: '50ms' })).port, protocol, method: 'POST' });
    expect((await call.read()).status).toBe(408);
  });

  test("a body that stops is the client's fault also when the upstream's timeout is the shorter", async () => {
    const { port } = await proxyTo(await startOrigin('http', mirror), {
      upstream: { timeouts: { idle: '50ms' } },
    });
    expect((await begin({ port, protocol, method: 'POST' }).read()).status).toBe(408);
  });

  test('a client that takes nothing is cut off, and the origin let go', async () => {
    const left = signal();
    const { port, logs } = await limited({ send_timeout: '50ms' }, (_, response) =>
      response.on('close', left.resolve).write(Buffer.alloc(64 << 20)),
    );
    begin({ port, protocol, hasBody: false }).end();
    await left;
    await expect.poll(() => logs.map(({ err }) => err?.code)).toContain('CLIENT_TIMEOUT');
  });
});

test('HTTP/2 announces its limit of streams, and closes an idle session with GOAWAY', async () => {
  const client = session(await limited({ http2_streams: 7, idle_timeout: '200ms' }));
  const [[settings], [code]] = await Promise.all([once(client, 'remoteSettings'), once(client, 'goaway')]);
  expect([settings.maxConcurrentStreams, code]).toEqual([7, constants.NGHTTP2_NO_ERROR]);
});

const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
const frame = (type, flags, stream, payload = '') =>
  String.fromCharCode(0, 0, payload.length, type, flags, 0, 0, 0, stream) + payload;
const SETTINGS = frame(4, 0, 0);
/** GET / with the authority `a`. Flag 1 is END_STREAM, and 4 is END_HEADERS. */
const headers = (flags, stream) => frame(1, flags, stream, '\x82\x87\x84\x01\x01a');

test.each([
  ['after its preface', ''],
  ['before a CONTINUATION', SETTINGS + headers(1, 1)],
  ['within its second head', SETTINGS + headers(5, 1) + headers(5, 3).slice(0, -2)],
])('a session that stops %s is closed after header_timeout', async (_, bytes) => {
  const { port } = await limited({ header_timeout: '300ms', idle_timeout: '1h' });
  const client = raw({ port, tls: true, protocol: 'h2' }, PREFACE + bytes);
  expect((await client.closed).length).toBeGreaterThan(0);
});

test('header_timeout does not close a session between its requests', async () => {
  const { port } = await limited({ header_timeout: '500ms' });
  const client = { protocol: 'h2', session: session({ port }) };
  await request(client);
  for (let i = 0; i < 2; i++) await raw({ port, tls: true, protocol: 'h2' }, PREFACE).closed;
  expect((await request(client)).status).toBe(200);
});

test('a client that dies while a write to it is pending is noticed', async (context) => {
  const left = signal();
  const { port } = await limited({}, (_, response) =>
    response.on('close', left.resolve).write(Buffer.alloc(128 << 20)),
  );
  const args = [
    '-k',
    '--http2',
    '--max-time',
    '2',
    '--limit-rate',
    '10k',
    '-o',
    '/dev/null',
    `https://127.0.0.1:${port}/`,
  ];
  expect((await run(need(context, 'curl'), args)).code).toBe(28);
  await left;
});

test('a Host that contradicts :authority is a 400', async () => {
  const stream = session(await limited({})).request({ ':path': '/', ':authority': 'a', host: 'b' });
  expect((await once(stream, 'response'))[0][':status']).toBe(400);
});

test('an HTTP/2 head of over 2,000 fields is a 431, however small they are', async () => {
  // No origin, since Node's has a limit of its own.
  const { port } = await startProxy({ routes: [{ respond: { body: 'ok' } }] });
  const status = async (count) =>
    (await request({ port, protocol: 'h2', headers: { a: Array(count).fill('b') } })).status;
  expect([await status(1990), await status(2000)]).toEqual([200, 431]);
});
