import { once } from 'node:events';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { BalanceCookie } from '../../../src/upstream/balance/cookie.js';
import { request } from '../../support/clients.js';
import { CLIENTS, proxyTo, startOrigin, startRawOrigin } from '../../support/origins.js';
import { until } from '../../support/portable/until.js';
import { holds } from '../../support/properties.js';
import { startProxy } from '../../support/proxy.js';
import { openUpstream, serveAs, servePair } from '../direct.js';

const balance = 'cookie';
const urlsAt = (port, ...ends) => ends.map((end) => `http://127.0.0.${end}:${port}`);

test('a client stays on its target under any list that has it, and gets its cookie once', async () => {
  const { port } = await servePair();
  await serveAs('c', '127.0.0.4', port);
  const first = openUpstream({ targets: urlsAt(port, 2, 3), balance });
  const clients = [await first.send(), await first.send(), await first.send()];
  expect(clients.map(({ text }) => text)).toEqual(['a', 'b', 'a']);
  expect(clients[0].cookie).not.toBe(clients[2].cookie);
  for (const { send } of [first, openUpstream({ targets: urlsAt(port, 4, 3, 2), balance })])
    for (const { text, cookie } of [...clients, ...clients])
      expect(await send({ cookie: `x=1; ${cookie}; y=2` })).toMatchObject({ text, cookie: undefined });
});

test('it stays on its address, also in a worker that has not looked the name up', async () => {
  const { targets, lookup, port } = await servePair();
  await serveAs('c', '127.0.0.4', port);
  const open = () => openUpstream({ targets: [...urlsAt(port, 4), targets], balance }, { lookup });
  const { send } = open();
  const clients = [await send(), await send(), await send(), await send()];
  expect(new Set(clients.map(({ text }) => text)).size).toBe(3);
  for (const { text, cookie } of clients)
    expect(await open().send({ cookie })).toMatchObject({ text, cookie: undefined });
});

test('a client whose target is down is moved for good, and one that did not notice stays', async () => {
  const { port, a } = await servePair();
  const { send, texts } = openUpstream({ targets: urlsAt(port, 2, 3), balance, pool: 'off' });
  const { cookie } = await send();
  a.stop();
  const moved = await send({ cookie, method: 'POST', body: 'x' });
  await serveAs('a', '127.0.0.2', port);
  expect([moved.text, await texts(2, { cookie }), await texts(3, moved)]).toEqual(['b', 'aa', 'bbb']);
});

test('a mount, a rule that hides cookies and the form of another site move nobody', async () => {
  const { port: originPort } = await servePair();
  const { port } = await startProxy({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ mount: '/a', request_headers: { remove: 'Cookie' }, upstream: 'app' }],
    upstreams: { app: { targets: urlsAt(originPort, 2, 3), balance } },
  });
  const ask = (headers) => request({ port, tls: false, path: '/a/', headers });
  const [cookie, path] = (await ask()).headers['set-cookie'][0].split('; ');
  const answers = [await ask({ cookie }), await ask({ origin: 'https://other.test', accept: 'text/html' })];
  expect([path, ...answers.map(({ text, headers }) => [text, headers['set-cookie']])]).toEqual([
    'Path=/',
    ['a', undefined],
    ['b', undefined],
  ]);
});

test("one client's request that its target closes on moves no other, and ends once that serves others", async () => {
  const closing = await startRawOrigin((socket, head) =>
    head.startsWith('GET /bad') ? socket.destroy() : socket.end('HTTP/1.0 200 OK\r\n\r\nc'),
  );
  const { send, target } = openUpstream({ targets: closing.url, balance, retry_for: '1h' });
  let status;
  void send({ path: '/bad' }).then((answer) => (status = answer.status));
  await until(() => closing.heads.length >= 4);
  expect(target.health.healthy).toBe(true);
  await until(async () => (await send(), status));
  expect(status).toBe(502);
});

test('a client is moved off a target that accepts and closes', async () => {
  const closing = await startRawOrigin((socket) =>
    closing.heads.length === 1 ? socket.end('HTTP/1.0 200 OK\r\n\r\nc') : socket.destroy(),
  );
  const { send } = openUpstream({ targets: [closing.url, ...urlsAt((await servePair()).port, 2)], balance });
  const { cookie } = await send({ cookie: (await send()).cookie });
  expect(await send({ cookie, method: 'POST', body: 'x' })).toMatchObject({ text: 'a', cookie: undefined });
});

test('the loss of a kept connection moves nobody', async () => {
  const closing = await startRawOrigin((socket, _, index) =>
    index === 0 ? socket.write('HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\nc') : socket.destroy(),
  );
  const { send, texts } = openUpstream({
    targets: [closing.url, ...urlsAt((await servePair()).port, 2)],
    balance,
  });
  expect(await texts(3, { cookie: (await send()).cookie })).toBe('ccc');
});

test("a forged cookie, a stale one and another upstream's are replaced", async () => {
  const { port } = await servePair();
  const { send } = openUpstream({ targets: urlsAt(port, 2), balance });
  const [name] = (await send()).cookie.split('=');
  const stale = (await openUpstream({ targets: urlsAt(port, 3), balance }).send()).cookie;
  const other = (await openUpstream({ targets: urlsAt(port, 2), balance }, { name: 'other' }).send()).cookie;
  expect(other).not.toContain(name);
  for (const cookie of [`${name}=`, `${name}=${'0'.repeat(32)}`, stale, other, other.replace(/\w+/, name)])
    expect(await send({ cookie })).toMatchObject({ text: 'a', cookie: expect.stringContaining(name) });
});

test('among any other cookies, ours is found, and leaves those of the answer alone', () => {
  const backends = ['a', 'b'].map((url) => ({ target: { url } }));
  const cookie = new BalanceCookie('app');
  const others = fc.array(fc.string(), { maxLength: 4 });
  holds(
    fc.property(others, others, fc.constantFrom(...backends), (before, after, backend) => {
      const given = before.flatMap((value) => ['Set-Cookie', value]);
      const head = { status: 200, headers: [...given] };
      cookie.set(head, backend, { scheme: 'http', headers: [] });
      const text = [...before, head.headers[given.length + 1].split(';')[0], ...after].join('; ');
      expect(cookie.find(cookie.valuesIn({ headers: ['cookie', text] }), backends)).toBe(backend);
      expect(head.headers.slice(0, given.length)).toEqual(given);
    }),
  );
});

test.each(CLIENTS)(
  "over %s it joins the origin's cookies, and is kept from shared caches",
  async (protocol) => {
    const origin = await startOrigin('h2c', ({ url }, response) =>
      response.writeHead(200, { 'set-cookie': 'own=1', 'cache-control': url.slice(1) }).end(),
    );
    const listeners = [{ listen: '127.0.0.1:0' }, { listen: '127.0.0.1:0', tls: 'off' }];
    const { ports } = await proxyTo(origin, { listeners, upstream: { balance } });
    const secure = (await request({ port: ports[0], protocol, path: '/max-age=9' })).headers;
    expect(secure['set-cookie']).toEqual([
      'own=1',
      expect.stringMatching(/^hartap_\w{8}=\w{32}; Path=\/; HttpOnly; SameSite=None; Secure$/),
    ]);
    expect(secure['cache-control']).toBe('max-age=9, private="Set-Cookie"');
    const plain = (await request({ port: ports[1], protocol, tls: false, path: '/no-store' })).headers;
    expect([plain['set-cookie'][1].endsWith('Lax'), plain['cache-control']]).toEqual([true, 'no-store']);
  },
);

test('a WebSocket gets it with the 101, and follows it', async () => {
  const { port: originPort, a, b } = await servePair();
  for (const [name, server] of Object.entries({ a, b }))
    new WebSocketServer({ server }).on('connection', (socket) => socket.close(1000, name));
  const { port } = await proxyTo({ upstream: { targets: urlsAt(originPort, 2, 3), balance } });
  const open = async (headers) => {
    const socket = new WebSocket(`wss://127.0.0.1:${port}/`, { rejectUnauthorized: false, headers });
    const [[response], [, name]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'close')]);
    return [String(name), response.headers['set-cookie']?.[0].split(';')[0]];
  };
  const [name, cookie] = await open({});
  expect(await open({ cookie })).toEqual([name, undefined]);
});

test("a mirror's copy gets none", async () => {
  const origin = await startOrigin('http', (_, response) => response.end('same'));
  const upstreams = { app: origin.upstream, copy: { ...origin.upstream, balance } };
  const proxy = await proxyTo(origin, { upstreams, route: { mirror: { to: 'copy' } } });
  const [entry] = await proxy.record(() => request({ port: proxy.port }));
  expect(JSON.stringify(entry._mirror)).toMatch(/content-length/i);
  expect(JSON.stringify(entry)).not.toMatch(/set-cookie/i);
});

test("a mirror does not take the route's cookie for a difference", async () => {
  const origin = await startOrigin('http', (_, response) => response.end('same'));
  const proxy = await proxyTo(origin, { upstream: { balance }, route: { mirror: { to: origin.url } } });
  const [entry] = await proxy.record(() => request({ port: proxy.port }));
  expect(JSON.stringify(entry.response)).toContain('hartap_');
  expect(entry._mirror.result).toBe('same');
});
