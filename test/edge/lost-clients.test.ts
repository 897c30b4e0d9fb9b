// Clients that reset their connection, or never close it, must not leave a socket behind.
import { once } from 'node:events';
import { connect as netConnect, createServer } from 'node:net';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { dial } from '../support/clients.js';
import { startProxy } from '../support/proxy.js';
import { listen } from '../support/scratch.js';

const routes = [{ respond: { body: 'hello' } }];

async function forwarding() {
  const far = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end('hello'),
  );
  return { to: `127.0.0.1:${await listen(far)}` };
}

// A drain ends when the last socket has closed.
test.each(['routes', 'forward'])(
  '%s: a reset that makes the write of the session tickets fail',
  async (kind) => {
    const forward = kind === 'forward' ? await forwarding() : undefined;
    const proxy = await startProxy({
      listeners: [{ listen: '127.0.0.1:0', forward }],
      routes,
      shutdown_timeout: '1h',
    });
    for (const bytes of ['', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n', 'x'.repeat(60_000)]) {
      const socket = dial({ port: proxy.port, tls: false });
      const secure = connect({ socket, rejectUnauthorized: false }).on('error', () => {});
      await once(secure, 'secureConnect');
      secure.write(bytes);
      await new Promise(setImmediate);
      socket.resetAndDestroy();
    }
    await expect(proxy.close()).resolves.toBeUndefined();
  },
);

test('forward: a client that stays after the far end has finished is closed after send_timeout', async () => {
  const proxy = await startProxy({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off', forward: await forwarding() }],
    limits: { send_timeout: '100ms' },
    shutdown_timeout: '1h',
  });
  const client = netConnect({ port: proxy.port, host: '127.0.0.1', allowHalfOpen: true });
  await once(client.on('error', () => {}).resume(), 'end');
  await expect(proxy.close()).resolves.toBeUndefined();
  client.destroy();
});
