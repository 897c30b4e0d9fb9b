import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connectTo } from '../../../src/core/system/unix-socket.js';
import { listenError } from '../../../src/daemon/supervisor/bind.js';
import { Ports } from '../../../src/daemon/supervisor/ports.js';
import { freePort } from '../../support/portable/ports.js';
import { listen, scratchDir } from '../../support/scratch.js';

const tcp = (host, port) => ({ id: `${host}:${port}`, address: { kind: 'tcp', host, port } });
const unix = (path) => ({ id: path, address: { kind: 'unix', path } });

function newPorts() {
  const ports = new Ports();
  onTestFinished(() => ports.close());
  return ports;
}

test('a socket is kept when its address is only spelt anew', async () => {
  const [ports, port] = [newPorts(), await freePort()];
  (await ports.prepare([tcp('127.0.0.1', port)])).commit();
  const [before] = ports.sockets.values();
  (await ports.prepare([tcp('localhost', port)])).commit();
  expect(ports.sockets.get(`localhost:${port}`)).toBe(before);
});

test('widening an address that is in use needs a restart', async () => {
  const [ports, port] = [newPorts(), await freePort()];
  (await ports.prepare([tcp('127.0.0.1', port)])).commit();
  await expect(ports.prepare([tcp('::', port)])).rejects.toThrow('this change of `listen` needs a restart');
});

test('when one address is taken, those bound before it are let go', async () => {
  const path = join(scratchDir(), 'web.sock');
  const taken = await listen(createServer());
  await expect(newPorts().prepare([unix(path), tcp('127.0.0.1', taken)])).rejects.toThrow('already in use');
  expect(existsSync(path)).toBe(false);
});

test('a Unix socket works from a path longer than a socket address', async () => {
  const dir = join(scratchDir(), 'deep'.repeat(40));
  mkdirSync(dir);
  const path = join(dir, 'web.sock');
  const ports = newPorts();
  (await ports.prepare([unix(path)])).commit();
  // A server would open a second handle on the descriptor, and go on watching its number after the close.
  const { handle } = ports.sockets.get(path);
  handle.onconnection = (status, accepted) => accepted.close();
  expect(handle.listen(1)).toBe(0);
  await once((await connectTo(path)).resume(), 'end');
  ports.close();
  expect(existsSync(path)).toBe(false);
});

test('a file in the place of a Unix socket is left alone', async () => {
  const path = join(scratchDir({ notes: 'keep' }), 'notes');
  await expect(newPorts().prepare([unix(path)])).rejects.toThrow('a file that is no socket is there');
  expect(readFileSync(path, 'utf8')).toBe('keep');
});

test.for([
  ['EACCES', 443, /a port below 1024 is privileged.*CAP_NET_BIND_SERVICE/],
  ['EADDRNOTAVAIL', 8443, /no interface of this machine has that address/],
])('%s is told in a sentence', ([code, port, sentence]) => {
  expect(listenError(tcp('127.0.0.1', port).address, { code }).message).toMatch(sentence);
});
