import { once } from 'node:events';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { HartapError } from '../../../src/core/errors.js';
import { connectTo } from '../../../src/core/system/unix-socket.js';
import { askDaemon } from '../../../src/daemon/control/client.js';
import { socketPath } from '../../../src/daemon/control/run-dir.js';
import { serveControl } from '../../../src/daemon/control/server.js';
import { scratchDir } from '../../support/scratch.js';

const log = pino({ level: 'silent' });
const commands = {
  status: () => ({ pid: 7 }),
  reload: () => Promise.reject(new HartapError('CONFIG', 'hartap.yaml:1:1: no')),
};

async function serve(runDir = join(scratchDir(), 'run')) {
  onTestFinished(await serveControl(runDir, commands, log));
  return runDir;
}

test('the folder and the socket are for their owner only, however deep they lie', async () => {
  const runDir = await serve(join(scratchDir(), 'deep'.repeat(40), 'run'));
  expect(statSync(runDir).mode & 0o777).toBe(0o700);
  expect(statSync(socketPath(runDir)).mode & 0o777).toBe(0o600);
  expect(await askDaemon(runDir, 'status')).toEqual({ pid: 7 });
});

test("a command's error reaches the caller with its code", async () => {
  await expect(askDaemon(await serve(), 'reload')).rejects.toMatchObject({
    code: 'CONFIG',
    message: 'hartap.yaml:1:1: no',
  });
});

test.for(['nonsense\n', 'null\n', '{"command":"constructor","args":[]}\n', '{"command":"status"}\n'])(
  'the request %j is refused, and the next is served',
  async (line) => {
    const runDir = await serve();
    const socket = await connectTo(socketPath(runDir));
    socket.end(line);
    expect(JSON.parse(await once(socket, 'data'))).toHaveProperty('failure');
    expect(await askDaemon(runDir, 'status')).toEqual({ pid: 7 });
  },
);

test('a request without end is cut off', async () => {
  const socket = await connectTo(socketPath(await serve()));
  socket.resume().write('x'.repeat(2 << 20));
  await new Promise((resolve) => socket.on('close', resolve));
  expect(socket.bytesRead).toBe(0);
});

test('a second daemon is turned away, and the first keeps its socket', async () => {
  const runDir = await serve();
  await expect(serveControl(runDir, commands, log)).rejects.toThrow('is already running in');
  expect(await askDaemon(runDir, 'status')).toEqual({ pid: 7 });
});
