import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { launchBrowser } from '../support/browser.js';
import { raw, request, session } from '../support/clients.js';
import { CLIENTS, proxyTo, startOrigin, startRawOrigin } from '../support/origins.js';

const HANDSHAKE =
  'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n';
const SWITCHED = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';

async function echoOrigin(kind, options) {
  const origin = await startOrigin(kind, (_, response) => response.end('<!doctype html>'), options);
  new WebSocketServer({ server: origin.server, perMessageDeflate: true }).on('connection', (socket) =>
    socket.on('error', () => {}).on('message', (data, binary) => socket.send(data, { binary })),
  );
  return origin;
}

/** An open tunnel as a raw client, by Upgrade or by RFC 8441. */
async function openTunnel(protocol, port) {
  if (protocol === 'http/1.1') {
    const client = raw({ port, tls: { allowHalfOpen: true } }, HANDSHAKE);
    expect(await client.until(/\r\n\r\n/)).toMatch(/^HTTP\/1.1 101 /);
    client.text = client.text.split('\r\n\r\n')[1];
    return client;
  }
  const { stream, status } = await connectStream(port);
  expect(status).toBe(200);
  return raw({ socket: stream });
}

async function connectStream(port) {
  const client = session({ port });
  await once(client, 'remoteSettings');
  const stream = client.request({
    ':method': 'CONNECT',
    ':protocol': 'websocket',
    ':path': '/',
    'sec-websocket-version': '13',
  });
  const [headers] = await once(
    stream.on('error', () => {}),
    'response',
  );
  return { stream, status: headers[':status'] };
}

test.each([['http'], ['https'], ['http unix'], ['https h2', { allowHTTP1: true }]])(
  'ws talks through to %s',
  async (kind, options) => {
    const { port } = await proxyTo(await echoOrigin(kind, options));
    const socket = new WebSocket(`wss://127.0.0.1:${port}/`, ['chat'], { rejectUnauthorized: false });
    await once(socket, 'open');
    const large = Buffer.alloc(3 << 20, 'abc');
    socket.send(large);
    expect((await once(socket, 'message'))[0].equals(large)).toBe(true);
    socket.close(4001, 'bye');
    expect([socket.protocol, (await once(socket, 'close'))[0]]).toEqual(['chat', 4001]);
  },
);

test('a page in Chromium opens a WebSocket over HTTP/2', async (context) => {
  const browser = await launchBrowser(context, { args: ['--ignore-certificate-errors'] });
  const proxy = await proxyTo(await echoOrigin('http'));
  const page = await browser.newPage();
  const entries = await proxy.record(async () => {
    await page.goto(`https://localhost:${proxy.port}/`);
    const talk = (url) =>
      new Promise((resolve, reject) => {
        const socket = new globalThis.WebSocket(url);
        socket.onopen = () => socket.send('hello');
        socket.onerror = reject;
        socket.onmessage = ({ data }) => {
          socket.onclose = ({ wasClean }) => resolve([data, wasClean]);
          socket.close();
        };
      });
    const source = `(${talk})("wss://localhost:${proxy.port}/chat")`;
    expect(await page.evaluate(source)).toEqual(['hello', true]);
  });
  expect(entries.find((entry) => entry._webSocketMessages).request.httpVersion).toMatch(/2/);
});

describe.each(CLIENTS)('from an %s client', (protocol) => {
  test('bytes behind the 101 are relayed, and each side can half-close', async () => {
    const origin = await startRawOrigin((socket) => {
      socket.keepOpen = true;
      socket.write(`${SWITCHED}first;`);
      socket.on('data', (chunk) => socket.write(chunk)).on('end', () => socket.end('after your end'));
    });
    const { port } = await proxyTo(origin);
    const client = await openTunnel(protocol, port);
    client.socket.end('mine;');
    expect(await client.closed).toBe('first;mine;after your end');
  });

  test('the client can go on sending after the origin has ended', async () => {
    let got = '';
    const origin = await startRawOrigin((socket) =>
      socket.on('data', (chunk) => (got += chunk)).end(SWITCHED),
    );
    const client = await openTunnel(protocol, (await proxyTo(origin)).port);
    if (!client.socket.readableEnded) await once(client.socket, 'end');
    client.socket.end('late');
    await expect.poll(() => [got, origin.sockets[0].destroyed]).toEqual(['late', true]);
  });

  test.each(['h2c', 'https h2'])('it becomes an extended CONNECT to %s', async (kind) => {
    const origin = await startOrigin(kind, () => {}, { settings: { enableConnectProtocol: true } });
    origin.server.on('connect', ({ stream, headers }) => {
      stream.respond({ ':status': 200 });
      stream.write(`${headers[':protocol']};`);
      stream.pipe(stream);
    });
    const client = await openTunnel(protocol, (await proxyTo(origin)).port);
    client.socket.end('echo');
    expect(await client.closed).toBe('websocket;echo');
    await expect.poll(() => origin.sockets.every((socket) => socket.destroyed)).toBe(true);
  });

  test('a tunnel leaves the pool and its limits, and closes when its client is cut', async () => {
    const origin = await echoOrigin('http');
    const { port } = await proxyTo(origin, { upstream: { pool: { max_connections: 1, max_waiting: 0 } } });
    const { socket } = await openTunnel('h2', port);
    expect((await request({ port, protocol })).status).toBe(200);
    socket.destroy(new Error('cut'));
    await expect.poll(() => origin.sockets[0].destroyed).toBe(true);
  });

  test('a silent tunnel is closed after timeouts.stream', async () => {
    const origin = await startRawOrigin((socket) => socket.write(SWITCHED));
    const { port } = await proxyTo(origin, { upstream: { timeouts: { stream: '200ms' } } });
    expect(await (await openTunnel(protocol, port)).closed).toBe('');
  });
});

test('bytes in the packet of the handshake wait for the 101, and are never sent without one', async () => {
  let received = '';
  const origin = await startRawOrigin((socket, head) => {
    socket.on('data', (chunk) => (received += chunk));
    socket.write(head.includes('Host: a') ? SWITCHED : 'HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n');
  });
  const { port } = await proxyTo(origin);
  const refused = raw(
    { port, tls: true },
    `${HANDSHAKE.replace('Host: a', 'Host: b')}GET /smuggled HTTP/1.1\r\n\r\n`,
  );
  expect(await refused.closed).toMatch(/^HTTP\/1.1 403 /);
  raw({ port, tls: true }, `${HANDSHAKE}early`);
  await expect.poll(() => received).toContain('early');
  expect(origin.heads.join()).not.toContain('smuggled');
});

test('an origin that answers a handshake with 200 does not open an HTTP/2 tunnel', async () => {
  const { port } = await proxyTo(await startOrigin('http', (_, response) => response.end('page')));
  expect((await connectStream(port)).status).toBe(502);
});
