// If one of these fails on a new version of Node, the matching function in node-internals.ts needs another way.
import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import * as internals from '../../../src/core/system/node-internals.js';
import { dial, raw } from '../../support/clients.js';
import { makeCa } from '../../support/portable/certificates.js';
import { listen } from '../../support/scratch.js';

test('a TLS socket leads to its transport, and can be reset through it', async () => {
  const server = createTlsServer(makeCa().server());
  const client = dial({ port: await listen(server) });
  const [[transport], [secure]] = await Promise.all([
    once(server, 'connection'),
    once(server, 'secureConnection'),
  ]);
  expect(internals.transportOf(secure)).toBe(transport);
  secure.write('x');
  await once(client, 'data');
  internals.resetSocket(secure);
  expect((await once(client, 'error'))[0].code).toBe('ECONNRESET');
});

test('a TLS socket is done with what it said it would consume at once, even if its peer does not read', async () => {
  const server = createTlsServer(makeCa().server());
  const client = dial({ port: await listen(server) });
  const [socket] = await once(server, 'secureConnection');
  const bytes = Buffer.alloc(8 << 20, 'a');
  expect(internals.consumesWritesAtOnce(socket)).toBe(true);
  socket.write(bytes);
  bytes.fill('b');
  expect(internals.consumesWritesAtOnce(socket)).toBe(false);
  socket.end();
  const text = await raw({ socket: client }).closed;
  expect([text.length, text.search(/[^a]/)]).toEqual([bytes.length, -1]);
});

test('a lost peer is seen without reading, and what it sent is read after a failed write', async () => {
  const server = createServer({ pauseOnConnect: true });
  const client = dial({ port: await listen(server), tls: false });
  const [socket] = await once(server, 'connection');
  expect(internals.hasLostPeer(socket)).toBe(false);
  client.write('413', () => client.resetAndDestroy());
  await expect.poll(() => internals.hasLostPeer(socket)).toBe(true);
  await new Promise((failed) => (internals.outliveWriteErrors(socket, failed), socket.write('more')));
  expect(await raw({ socket: socket.resume() }).closed).toBe('413');
});

test('a socket has its descriptor one tick after it began to dial', async () => {
  const client = dial({ port: await listen(createServer((socket) => socket.end())), tls: false });
  const fd = await new Promise((resolve) => process.nextTick(() => resolve(internals.descriptorOf(client))));
  expect(fstatSync(fd).isSocket()).toBe(true);
  await once(client.resume(), 'close');
  expect(internals.descriptorOf(client)).toBe(-1);
});

test.each([true, false])(
  'lent bytes arrive in order, though the socket fills and they are overwritten; TLS: %s',
  async (tls) => {
    const server = tls ? createTlsServer(makeCa().server()) : createServer();
    const client = dial({ port: await listen(server), tls });
    const [socket] = await once(server, tls ? 'secureConnection' : 'connection');
    const bytes = Buffer.alloc(1 << 20);
    const letters = [...'abcdefghijklmnop'];
    let written = 0;
    for (const letter of letters) internals.writeLent(socket, bytes.fill(letter), () => written++);
    expect(socket.writableLength).toBeGreaterThan(0);
    bytes.fill('!');
    socket.end();
    const text = await raw({ socket: client }).closed;
    expect([text === letters.map((letter) => letter.repeat(1 << 20)).join(''), written]).toEqual([
      true,
      letters.length,
    ]);
  },
);

test.each([true, false])(
  'a socket that does not read ahead still pauses, resumes and ends; TLS: %s',
  async (tls) => {
    const server = tls ? createTlsServer(makeCa().server()) : createServer();
    const client = dial({ port: await listen(server), tls });
    const [socket] = await once(server, tls ? 'secureConnection' : 'connection');
    let bytes = 0;
    socket.on('data', ({ length }) => {
      bytes += length;
      socket.pause();
      setImmediate(() => socket.resume());
    });
    await new Promise(setImmediate);
    internals.skipReadAhead(socket);
    client.end(Buffer.alloc(8 << 20));
    await once(socket, 'end');
    expect([bytes, socket._readableState.readingMore]).toEqual([8 << 20, true]);
  },
);
