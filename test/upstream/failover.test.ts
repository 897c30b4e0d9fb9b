// Retries, balancing, health and the queue, as a client sees them.
import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import { begin, request, session } from '../support/clients.js';
import { mirror, proxyTo, signal, startOrigin, startRawOrigin } from '../support/origins.js';
import { freePort } from '../support/portable/ports.js';
import { startProgram } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { listen } from '../support/scratch.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const named = (name) => startOrigin('http', (_, response) => response.end(name));
const over = (urls, upstream) => proxyTo({ upstream: { targets: urls, ...upstream } });
async function texts(count, options) {
  const answers = [];
  for (let i = 0; i < count; i++) answers.push((await request(options)).text);
  return answers.join('');
}

describe('the origin closes a kept connection as the next request arrives', () => {
  const setUp = async (upstream) => {
    const origin = await startRawOrigin((socket, _, index) =>
      index === 0 ? socket.write(OK) : socket.destroy(),
    );
    const { port } = await proxyTo(origin, { upstream });
    await Promise.all([request({ port }), request({ port }), request({ port })]);
    return { port, sent: () => origin.heads.filter((head) => head.includes('/again')).length };
  };

  test.each([
    ['GET', undefined, 200, 2],
    ['PUT', 'small', 200, 2],
    ['POST', 'small', 502, 1],
    ['POST', undefined, 502, 1],
  ])('%s with body %s', async (method, body, status, times) => {
    const { port, sent } = await setUp();
    expect([(await request({ port, method, path: '/again', body })).status, sent()]).toEqual([status, times]);
  });

  test('retries: 0 sends nothing again', async () => {
    const { port, sent } = await setUp({ retries: 0 });
    expect([(await request({ port, path: '/again' })).status, sent()]).toEqual([502, 1]);
  });
});

test.each([
  [1000, 200],
  [200_000, 200],
  [400_000, 502],
])('a PUT of %i bytes that was read and dropped gives %i', async (size, status) => {
  const dropping = await startOrigin('http', (request) =>
    request.resume().on('end', () => request.socket.destroy()),
  );
  const { port } = await over([dropping.url, (await startOrigin('http', mirror)).url]);
  const response = await request({ port, method: 'PUT', body: 'x'.repeat(size) });
  expect([response.status, response.text.includes('x'.repeat(size))]).toEqual([status, status === 200]);
});

test('a connection is dropped before the Keep-Alive timeout of the origin', async () => {
  const origin = await startRawOrigin((socket) =>
    socket.write(OK.replace('\r\n', '\r\nKeep-Alive: timeout=1\r\n')),
  );
  await request({ port: (await proxyTo(origin, { upstream: { pool: { idle_timeout: '1h' } } })).port });
  await expect.poll(() => origin.sockets[0].destroyed).toBe(true);
});

test('a POST that was never sent goes to another target, and an ejected target comes back', async () => {
  const [down, alsoDown] = [await freePort(), await freePort()];
  const { port } = await over([
    `http://127.0.0.1:${down}`,
    `http://127.0.0.1:${alsoDown}`,
    (await startOrigin('http', mirror)).url,
  ]);
  const body = 'x'.repeat(200_000);
  expect(JSON.parse((await request({ port, method: 'POST', body })).text).body).toBe(body);
  await listen(
    createServer((_, response) => response.end('back')),
    '127.0.0.1',
    down,
  );
  await expect.poll(async () => (await request({ port })).text).toBe('back');
});

test.each([
  ['a refused connection', async () => `http://127.0.0.1:${await freePort()}`, 'connection_refused'],
  ['a missing socket', () => 'h2c+unix:///nonexistent/app.sock', 'connection_refused'],
  ['TLS to a plain port', async () => (await named('a')).url.replace('http', 'https'), 'tls_protocol_error'],
  ['h2c to HTTP/1.1', async () => (await named('a')).url.replace('http', 'h2c'), 'connection_refused'],
])('%s is a 502, and a warning with the request id', async (_, url, type) => {
  const { port, logs } = await over([await url()]);
  const { status, headers } = await request({ port });
  expect([status, headers['proxy-status']]).toEqual([502, `hartap; error=${type}`]);
  expect(logs).toContainEqual(expect.objectContaining({ level: 'warn', requestId: headers['x-request-id'] }));
});

test('round-robin takes turns, and client-hash keeps each client on one target', async () => {
  const urls = [(await named('a')).url, (await named('b')).url, (await named('c')).url];
  expect(await texts(6, await over(urls))).toBe('abcabc');
  const { port } = await over(urls, { balance: 'client-hash' });
  const chosen = new Set();
  for (let host = 2; host < 22; host++) chosen.add(await texts(2, { port, localAddress: `127.0.0.${host}` }));
  expect([...chosen].every((pair) => pair[0] === pair[1])).toBe(true);
  expect(chosen.size).toBeGreaterThan(1);
});

test('least-requests avoids the busy target', async () => {
  const busy = signal();
  const { port } = await over([(await startOrigin('http', busy.resolve)).url, (await named('b')).url], {
    balance: 'least-requests',
  });
  begin({ port }).end();
  await busy;
  expect(await texts(4, { port })).toBe('bbbb');
});

test('a target that fails its health check gets no requests until it passes; with none left it is a 503', async () => {
  const up = { a: true, b: false };
  const checked = (name) =>
    startOrigin('http', (request, response) =>
      response.writeHead(request.url === '/healthz' && !up[name] ? 500 : 200).end(name),
    );
  const { port } = await over([(await checked('a')).url, (await checked('b')).url], {
    health: { path: '/healthz', interval: '20ms', timeout: '20s' },
  });
  await expect.poll(() => texts(4, { port })).toBe('aaaa');
  up.a = false;
  await expect.poll(async () => (await request({ port })).status).toBe(503);
  up.b = true;
  await expect.poll(() => texts(4, { port })).toBe('bbbb');
});

test('a full queue is a 503, and a client that left gives up its place', async () => {
  const held = [];
  const origin = await startOrigin('http', (request, response) => held.push({ url: request.url, response }));
  const { port } = await proxyTo(origin, { upstream: { pool: { max_connections: 1, max_waiting: 1 } } });
  const options = { port, protocol: 'h2', session: session({ port }), hasBody: false };
  const [first, left] = [begin({ ...options, path: '/first' }), begin({ ...options, path: '/left' })];
  expect((await request(options)).headers['proxy-status']).toBe('hartap; error=connection_limit_reached');
  left.leave();
  await new Promise((resolve) => options.session.ping(() => options.session.ping(resolve)));
  const last = begin({ ...options, path: '/last' });
  for (const count of [1, 2]) {
    await expect.poll(() => held).toHaveLength(count);
    held.at(-1).response.end();
  }
  expect([(await first.read()).status, (await last.read()).status]).toEqual([200, 200]);
  expect(held.map(({ url }) => url)).toEqual(['/first', '/last']);
});

test.each([
  [{ per_user_agent: true }, 2],
  [{}, 1],
  ['off', 3],
])('pool: %j makes %i connections for two user agents', async (pool, count) => {
  const origin = await named('a');
  const { port } = await proxyTo(origin, { upstream: { pool } });
  for (const agent of ['x', 'y', 'x']) await request({ port, headers: { 'User-Agent': agent } });
  expect(origin.sockets).toHaveLength(count);
});

test('a request that loops back to hartap ends with a 502', async () => {
  const port = await freePort();
  await startProxy({
    listeners: [{ listen: port, tls: 'off' }],
    routes: [{ upstream: `http://127.0.0.1:${port}` }],
  });
  expect((await request({ port, tls: false })).headers['proxy-status']).toBe(
    'hartap; error=proxy_loop_detected',
  );
});

test.each([
  ['http', 'http'],
  ['h2c', 'http2'],
])('killing one of two %s targets under load fails no request', async (scheme, module) => {
  const ports = [await freePort(), await freePort()];
  const source = (port) =>
    `require('${module}').createServer((q, s) => s.writeHead(204).end()).listen(${port}, '127.0.0.1')`;
  const [victim] = await Promise.all(
    ports.map((port) => startProgram(process.execPath, ['-e', source(port)], port)),
  );
  const { port } = await over(ports.map((port) => `${scheme}://127.0.0.1:${port}`));
  const options = { port, protocol: 'h2', session: session({ port }) };
  const statuses = [];
  const load = async () => {
    while (statuses.length < 1000)
      if (statuses.push((await request(options)).status) === 400) victim.child.kill('SIGKILL');
  };
  await Promise.all(Array.from({ length: 20 }, load));
  expect(new Set(statuses)).toEqual(new Set([204]));
});
