import { once } from 'node:events';
import { join } from 'node:path';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { connect as tlsConnect } from 'node:tls';
import { expect, test } from 'vitest';
import { dial, raw, request } from '../support/clients.js';
import { need, run } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';

const routes = [{ respond: { body: '{client} via {peer}' } }];

test.each(['TLSv1.2', 'TLSv1.3'])(
  '%s is served with a trusted certificate, and its session resumes',
  async (maxVersion) => {
    const { port, ca } = await startProxy({ routes });
    const tls = { maxVersion, ca, rejectUnauthorized: true, servername: 'localhost' };
    const first = dial({ port, tls, protocol: 'h2' }).resume();
    const [[session]] = await Promise.all([once(first, 'session'), once(first, 'secureConnect')]);
    expect([first.getProtocol(), first.alpnProtocol]).toEqual([maxVersion, 'h2']);
    const second = dial({ port, tls: { ...tls, session } });
    await once(second, 'secureConnect');
    expect(second.isSessionReused()).toBe(true);
  },
);

test("a client's X25519 share is taken, though it also offers costlier curves", async (context) => {
  const { port } = await startProxy({ routes });
  const args = ['s_client', '-groups', 'X25519:P-256:P-384:P-521', '-connect', `127.0.0.1:${port}`];
  expect((await run(need(context, 'openssl'), args)).stdout).toMatch(/Temp Key: X25519/);
});

test('in process, the internal server learns the real client, and the listener as its peer', async () => {
  const { port } = await startProxy({ routes });
  const client = raw({ port, tls: true, localAddress: '127.0.0.9' }, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  expect(await client.until(/via/)).toContain(`127.0.0.9:${client.socket.localPort} via 127.0.0.1:${port}`);
});

test('the ClientHello is logged at debug level', async () => {
  const { port, logs } = await startProxy({ routes });
  await request({ port, tls: { servername: 'site.test' } });
  expect(logs.find(({ msg }) => msg === 'ClientHello')).toMatchObject({
    level: 'debug',
    sni: 'site.test',
    alpn: ['http/1.1'],
    versions: ['TLSv1.3', 'TLSv1.2'],
    ciphers: expect.arrayContaining(['0x1301']),
  });
});

test('plain HTTP on a TLS port gets a 400 that says so, and noise is closed', async () => {
  const { port } = await startProxy({ routes });
  expect(await request({ port, tls: false })).toMatchObject({
    status: 400,
    text: expect.stringContaining('plain HTTP'),
  });
  expect(await raw({ port }, '\x00\x01\x02').closed).toBe('');
});

test('a plain port tells HTTP/2 from HTTP/1.1 by the preface, however it is split', async () => {
  const { port } = await startProxy({ listeners: [{ listen: '127.0.0.1:0', tls: 'off' }], routes });
  expect((await request({ port, tls: false, protocol: 'h2' })).status).toBe(200);
  const client = raw({ port }, 'P');
  await request({ port, tls: false });
  client.send('UT / HTTP/1.1\r\nHost: a\r\n\r\n');
  expect(await client.until(/via/)).toMatch(/^HTTP\/1.1 200/);
});

test('a Unix socket is served', async () => {
  const { dir } = await startProxy({ listeners: [{ listen: 'unix:web.sock', tls: 'off' }], routes });
  expect(await raw({ socket: connect(join(dir, 'web.sock')) }, 'GET / HTTP/1.0\r\n\r\n').closed).toMatch(
    /unix via unix$/,
  );
});

test.each([
  ['nothing', ''],
  ['half a ClientHello', '\x16\x03\x01\x02\x00\x01'],
])('a client that sends %s is closed', async (_, bytes) => {
  expect(await raw(await startProxy({ routes, limits: { handshake_timeout: '50ms' } }), bytes).closed).toBe(
    '',
  );
});

test('a client that stops in the handshake is closed', async () => {
  const { port, logs } = await startProxy({ routes, limits: { handshake_timeout: '500ms' } });
  const hello = await new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: resolve });
    tlsConnect({ socket }).on('error', () => {});
  });
  await raw({ port }, hello).closed;
  expect(logs.at(-1).err.code).toBe('CLIENT_TIMEOUT');
});

test('connections over the limit are closed until others leave', async () => {
  const { port } = await startProxy({ routes, limits: { connections: 1 } });
  const first = dial({ port });
  await once(first, 'secureConnect');
  await expect(request({ port })).rejects.toThrow();
  first.destroy();
  await expect.poll(async () => (await request({ port })).status).toBe(200);
});
