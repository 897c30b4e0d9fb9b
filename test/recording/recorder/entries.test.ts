// The entries of HTTP exchanges, from real traffic through the proxy. `record` passes each file through har-validator.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { begin, raw, request, session } from '../../support/clients.js';
import { CLIENTS, mirror, proxyTo, signal, startOrigin, startRawOrigin } from '../../support/origins.js';
import { bytesOf } from '../../support/portable/har.js';
import { freePort } from '../../support/portable/ports.js';
import { startProxy } from '../../support/proxy.js';

/** The same in every run: by chance, random bytes spell something like `pw=`, which is redacted. */
const noise = (outputLength) => createHash('shake128', { outputLength }).digest();

const PLAIN = { listeners: [{ listen: '127.0.0.1:0', tls: 'off' }] };
const flat = (headers) => headers.flatMap(({ name, value }) => [name, value]);
const proxied = async (handler, config = {}, kind = 'http') =>
  proxyTo(await startOrigin(kind, handler), config);

function expectTimingsToSum({ time, timings: { ssl, ...phases } }) {
  expect(Object.values(phases).reduce((sum, ms) => sum + Math.max(0, ms), 0)).toBeCloseTo(time, 6);
  expect(Math.min(phases.send, phases.wait, phases.receive)).toBeGreaterThanOrEqual(0);
  expect(ssl).toBeLessThanOrEqual(phases.connect);
}

describe.for(CLIENTS)('over %s', (protocol) => {
  const send = (proxy, options) => request({ port: proxy.port, protocol, ...options });

  test('an exchange is there as its client saw it', async () => {
    const handler = (request, response) => {
      response.writeHead(302, [
        'Location',
        '/next',
        'Set-Cookie',
        'a=1; Expires=soon',
        'Content-Type',
        'text/plain',
      ]);
      request.resume().on('end', () => response.end('größer'));
    };
    const route = { comment: 'checkout', request_headers: { set: { 'X-Added': '1' } } };
    const proxy = await proxied(handler, { route, recording: { redact: false } }, 'https');
    const headers = { Cookie: 'b=2; c=3', 'Content-Type': 'application/x-www-form-urlencoded' };
    let got;
    const began = Date.now();
    const [entry, second] = await proxy.record(async () => {
      got = await send(proxy, {
        method: 'POST',
        path: '/a//b?x=1+2&y=%C3%A9&x',
        headers,
        body: 'u=a%26b&v=',
      });
      await send(proxy);
    });
    expect(entry).toMatchObject({
      request: {
        method: 'POST',
        url: `https://127.0.0.1:${proxy.port}/a//b?x=1+2&y=%C3%A9&x`,
        httpVersion: protocol === 'h2' ? 'HTTP/2.0' : 'HTTP/1.1',
        bodySize: 10,
        postData: { text: 'u=a%26b&v=' },
      },
      response: { status: 302, redirectURL: '/next', bodySize: 8, content: { size: 8, text: 'größer' } },
      comment: 'checkout',
      serverIPAddress: '127.0.0.1',
      _requestId: got.headers['x-request-id'],
      _client: expect.stringMatching(/^127\.0\.0\.1:\d+$/),
      _tls: {
        version: 'TLSv1.3',
        alpn: protocol,
        ja3: expect.any(String),
        ja4: expect.stringMatching(/^t13/),
      },
      _upstream: { name: 'app', protocol: 'http/1.1', reused: false, attempts: 1 },
    });
    expect(flat(entry.request.queryString)).toEqual(['x', '1 2', 'y', 'é', 'x', '']);
    expect(flat(entry.request.postData.params)).toEqual(['u', 'a&b', 'v', '']);
    expect(flat(entry.request.cookies)).toEqual(['b', '2', 'c', '3']);
    expect(entry.response.cookies).toEqual([{ name: 'a', value: '1' }]);
    expect(flat(entry.request.headers)).not.toContain('X-Added');
    expect(flat(entry.request.headers).includes(':path')).toBe(protocol === 'h2');
    expect(flat(entry.response.headers)).toEqual(got.rawHeaders.slice(protocol === 'h2' ? 2 : 0));
    expect(Date.parse(entry.startedDateTime)).toBeGreaterThan(began - 60_000);
    expect(entry.timings.ssl).toBeGreaterThan(0);
    expect(second).toMatchObject({ timings: { dns: -1, connect: -1, ssl: -1 }, _upstream: { reused: true } });
    expect(second.connection).not.toBe(entry.connection);
    [entry, second].forEach(expectTimingsToSum);
  });

  test('bodies are byte-exact: text, or base64 that is marked', async () => {
    const proxy = await proxied((request, response) => request.pipe(response));
    const bodies = [Buffer.from([0xff, 0]), noise(300_000), Buffer.from('\uFEFFa\0\r\n\u2028😀')];
    const entries = await proxy.record(async () => {
      for (const body of bodies) await send(proxy, { method: 'PUT', body });
    });
    expect(entries.map(({ request }) => request.postData._encoding)).toEqual(['base64', 'base64', undefined]);
    for (const [i, { request, response }] of entries.entries()) {
      expect([request.postData, response.content].map((body) => bytesOf(body).equals(bodies[i]))).toEqual([
        true,
        true,
      ]);
    }
  });

  test('trailers are kept in both directions', async () => {
    const handler = (request, response) =>
      request.resume().on('end', () => {
        response.addTrailers({ 'grpc-status': '0' });
        response.write('x');
        response.end();
      });
    const proxy = await proxied(handler, {}, 'h2c');
    const [entry] = await proxy.record(() =>
      send(proxy, { method: 'POST', body: 'a', trailers: { sum: '1' } }),
    );
    expect([entry.request._trailers, entry.response._trailers].map(flat)).toEqual([
      ['sum', '1'],
      ['grpc-status', '0'],
    ]);
  });

  test.for(['', 'half'])('an answer after %j of a longer body leaves that part, marked', async (part) => {
    const proxy = await proxied((request, response) =>
      part ? request.once('data', () => response.end('early')) : response.end('early'),
    );
    const [{ request, response }] = await proxy.record(async () => {
      const call = begin({ port: proxy.port, protocol, method: 'POST', headers: { 'content-length': 9 } });
      if (part) call.upload.write(part);
      await call.read();
    });
    const { text = '', _truncated } = request.postData;
    expect([text, _truncated, request.bodySize]).toEqual([part, true, part.length]);
    expect(response.content.text).toBe('early');
  });

  test('a refused upstream leaves the error', async () => {
    const proxy = await startProxy({ routes: [{ upstream: `http://127.0.0.1:${await freePort()}` }] });
    const [entry] = await proxy.record(async () => {
      await send(proxy, { method: 'POST', body: 'order' });
    });
    expect(entry).toMatchObject({
      response: { status: 502 },
      _error: expect.stringMatching(/^UPSTREAM_REFUSED: /),
    });
    expectTimingsToSum(entry);
  });

  test('a request whose client left has status 0, and a cut response has what came', async () => {
    const [arrived, left] = [signal(), signal()];
    const proxy = await proxied((request, response) => {
      if (request.url === '/cut') return response.write('half', () => response.destroy());
      arrived.resolve(response.on('close', left.resolve) && undefined);
    });
    const [gone, cut] = await proxy.record(async () => {
      const call = begin({ port: proxy.port, protocol, hasBody: false });
      call.end();
      await arrived.then(call.leave).then(() => left);
      await send(proxy, { path: '/cut' });
    });
    expect(gone).toMatchObject({
      response: { status: 0 },
      _error: expect.stringMatching(/^CONNECTION_ABORTED/),
    });
    expect(cut).toMatchObject({
      response: { content: { text: 'half' } },
      _error: expect.stringMatching(/^UPSTREAM_/),
    });
    [gone, cut].forEach(expectTimingsToSum);
  });

  test('a stop marks an endless stream and an unanswered request, and both go on', async () => {
    const held = [];
    const proxy = await proxied((request, response) => {
      if (request.url === '/events')
        response.setHeader('Content-Type', 'text/event-stream').write('data: 1\n\n');
      held.push(response);
    });
    const calls = [];
    const entries = await proxy.record(async () => {
      for (const path of ['/events', '/silent']) {
        const call = begin({ port: proxy.port, protocol, path, hasBody: false });
        call.end();
        calls.push(call);
        await expect.poll(() => held.length).toBe(calls.length);
      }
      await once((await calls[0].head).stream, 'readable');
    });
    expect(entries).toMatchObject([
      { _incomplete: true, response: { status: 200, content: { text: 'data: 1\n\n' } } },
      { _incomplete: true, response: { status: 0 } },
    ]);
    for (const response of held) response.end('last');
    expect(await Promise.all(calls.map(async (call) => (await call.read()).text))).toEqual([
      'data: 1\n\nlast',
      'last',
    ]);
  });

  test("hartap's own answers are recorded, but not those of a route that says so", async () => {
    const routes = [
      { path: '/hello', respond: { body: 'hello' } },
      { path: '/quiet', respond: { body: 'hush' }, record: false },
    ];
    const proxy = await startProxy({ routes });
    const entries = await proxy.record(async () => {
      for (const [method, path] of [
        ['GET', '/hello'],
        ['HEAD', '/hello'],
        ['GET', '/quiet'],
        ['GET', '/none'],
      ]) {
        await send(proxy, { method, path });
      }
    });
    expect(entries.map(({ response }) => response)).toMatchObject([
      { status: 200, content: { text: 'hello' } },
      { status: 200, bodySize: 0, content: { size: 0, text: '' } },
      { status: 404 },
    ]);
    entries.forEach(expectTimingsToSum);
  });
});

test('HTTP/1.1 heads keep their case, order and bytes, and their sizes are those on the wire', async () => {
  const origin = await startRawOrigin((socket) =>
    socket.write('HTTP/1.1 200 Fine\r\nContent-Length: 0\r\n\r\n'),
  );
  const proxy = await proxyTo(origin, PLAIN);
  const head = 'GET /a|b?c={d} HTTP/1.1\r\nzZ-Top: 1\r\nHost: a.test\r\nAA-b: \xc3\xa9\r\nzZ-Top: 3\r\n\r\n';
  let answer;
  const [{ request, response }] = await proxy.record(
    async () => (answer = await raw(proxy, head).until(/\r\n\r\n/)),
  );
  expect(flat(request.headers)).toEqual(['zZ-Top', '1', 'Host', 'a.test', 'AA-b', 'é', 'zZ-Top', '3']);
  expect(request).toMatchObject({ url: 'http://a.test/a|b?c={d}', headersSize: head.length });
  expect(response).toMatchObject({ statusText: 'Fine', headersSize: answer.length });
});

test('a request that reached no upstream keeps its body', async () => {
  const proxy = await startProxy({
    ...PLAIN,
    routes: [{ upstream: `http://127.0.0.1:${await freePort()}` }],
  });
  const message = 'POST / HTTP/1.1\r\nHost: a.test\r\nConnection: close\r\nContent-Length: 5\r\n\r\norder';
  const [{ request, response }] = await proxy.record(() => raw(proxy, message).closed);
  expect([response.status, request.postData]).toEqual([502, { mimeType: '', text: 'order' }]);
});

test('odd and refused requests make valid entries', async () => {
  const proxy = await proxied(mirror, PLAIN);
  const heads = [
    'GET / HTTP/1.0',
    'OPTIONS * HTTP/1.1\r\nHost: a.test',
    'GET http://b.test?q=1 HTTP/1.1\r\nHost: b.test',
    'GET / HTTP/1.1\r\nHost: a b\r\nHost: c',
    'CONNECT a.test:443 HTTP/1.1\r\nHost: a.test:443',
    'nonsense',
  ];
  const entries = await proxy.record(async () => {
    for (const head of heads) await raw(proxy, `${head}\r\nConnection: close\r\n\r\n`).closed;
  });
  expect(entries).toHaveLength(heads.length);
  expect(entries.slice(0, 3).map(({ request }) => request.url)).toEqual([
    `http://127.0.0.1:${proxy.port}/`,
    'http://a.test',
    'http://b.test/?q=1',
  ]);
  expect(entries.filter(({ request }) => !URL.canParse(request.url))).toEqual([]);
});

test('the wait for the pool is `blocked`, and the waits for the origin are `wait` and `receive`', async () => {
  const handler = async (_, response) => {
    await sleep(60);
    response.write('a');
    await sleep(60);
    response.end();
  };
  const proxy = await proxied(handler, { ...PLAIN, upstream: { pool: { max_connections: 1 } } });
  // Two streams in one write arrive together, so the second waits for all of the first.
  const options = { protocol: 'h2', session: session({ port: proxy.port, tls: false }) };
  const [first, second] = await proxy.record(() => Promise.all([request(options), request(options)]));
  expect(second.timings.blocked).toBeGreaterThanOrEqual(first.timings.receive);
  expect(Math.min(first.timings.wait, second.timings.wait)).toBeGreaterThan(50);
  [first, second].forEach(expectTimingsToSum);
});

describe('content codings and max_body', () => {
  const text = 'größer '.repeat(100);
  async function recordOne(coding, wire, recording = {}) {
    const handler = (_, response) =>
      response.writeHead(200, coding ? { 'Content-Encoding': coding } : {}).end(wire);
    const proxy = await proxied(handler, { ...PLAIN, recording });
    const [{ response }] = await proxy.record(async () => {
      expect((await request({ port: proxy.port, tls: false })).body.equals(wire)).toBe(true);
    });
    expect(response.bodySize).toBe(wire.length);
    return response.content;
  }

  test.for([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['Deflate', deflateRawSync],
    ['br', brotliCompressSync],
    ['gzip, br', (plain) => brotliCompressSync(gzipSync(plain))],
  ])('%s is decoded', async ([coding, encode]) => {
    const wire = encode(text);
    expect(await recordOne(coding, wire)).toEqual({
      mimeType: 'x-unknown',
      size: 900,
      compression: 900 - wire.length,
      text,
    });
  });

  test.for([
    ['gzip', gzipSync],
    ['br', (plain) => brotliCompressSync(plain, { params: { 1: 1 } })],
  ])('a %s bomb is decoded only up to max_body', async ([coding, encode]) => {
    const content = await recordOne(coding, encode(Buffer.alloc(20 << 20, 'a')), { max_body: '200KiB' });
    expect([content.text.length, content.size, content._truncated]).toEqual([204_800, 204_800, true]);
  });

  test('an encoded body that was cut is decoded as far as it goes', async () => {
    const plain = noise(50_000);
    const content = await recordOne('gzip', gzipSync(plain), { max_body: '1KiB' });
    expect([content._truncated, content.size > 900]).toEqual([true, true]);
    expect(bytesOf(content)).toEqual(plain.subarray(0, content.size));
  });

  test('a body that is not what it claims stays as it came', async () => {
    expect(await recordOne('gzip', Buffer.from('plain'))).toMatchObject({
      text: 'plain',
      _contentEncoding: 'gzip',
    });
  });

  test('text that is cut inside a character stays text, and 0 keeps nothing', async () => {
    const whole = { mimeType: 'x-unknown', size: 900, _truncated: true };
    expect(await recordOne('', Buffer.from(text), { max_body: '3B' })).toEqual({ ...whole, text: 'gr' });
    expect(await recordOne('', Buffer.from(text), { max_body: 0 })).toEqual(whole);
  });
});
