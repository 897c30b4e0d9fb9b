import { once } from 'node:events';
import { existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { request } from '../../../support/clients.js';
import { startDaemon } from '../../../support/daemon.js';
import { readHar } from '../../../support/portable/har.js';
import { accepts } from '../../../support/portable/ports.js';
import { until } from '../../../support/portable/until.js';
import { scratchDir } from '../../../support/scratch.js';
import { heldOrigin } from '../../held-origin.js';

/** Runs `work` while the worker is frozen, so that another must serve it. */
async function without(pid, work) {
  process.kill(pid, 'SIGSTOP');
  try {
    return await work();
  } finally {
    process.kill(pid, 'SIGCONT');
  }
}

async function handshake({ port, ca }, session) {
  const socket = connect({ port, host: '127.0.0.1', ca, session });
  socket.on('session', (ticket) => (session = ticket));
  await once(socket, 'secureConnect');
  const resumed = socket.isSessionReused();
  socket.resume().write('GET / HTTP/1.0\r\n\r\n');
  await once(socket, 'close');
  return { session, resumed };
}

/** Options that run `code` in each process before hartap's own. */
function preloading(code) {
  const dir = scratchDir({ 'hook.cjs': code });
  return { dir, env: { NODE_OPTIONS: `--require=${join(dir, 'hook.cjs')}` } };
}

const inWorkers = (code) => preloading(`if (process.send) { ${code} }`);

/** Options under which SIGWINCH fires those of the supervisor's timers that were set to `ms`. */
const withFastForward = (timer, ms) =>
  preloading(`
    const set = ${timer};
    globalThis.${timer} = (callback, wait, ...rest) => {
      const handle = set(callback, wait, ...rest);
      if (wait === ${ms}) process.on('SIGWINCH', () => handle._destroyed || callback());
      return handle;
    };
    process.setMaxListeners(0);`);

test('an hour later, all workers have one new ticket key', async () => {
  const daemon = await startDaemon({ workers: 2 }, withFastForward('setInterval', 3_600_000));
  const [first, second] = (await daemon.status()).workers;
  const old = await handshake(daemon);
  daemon.signal('SIGWINCH');
  await until(async () => !(await without(second, () => handshake(daemon, old.session))).resumed);
  await daemon.status(); // Its answer comes after both workers have read their new key.
  const { session } = await without(second, () => handshake(daemon));
  expect(await without(first, () => handshake(daemon, session))).toMatchObject({ resumed: true });
});

test('a worker that is stuck does not hold up status, and is replaced', async () => {
  const daemon = await startDaemon({}, withFastForward('setTimeout', 30_000));
  const { workers } = await daemon.status();
  process.kill(workers[0], 'SIGSTOP');
  expect(await daemon.status()).toMatchObject({ workers });
  daemon.signal('SIGWINCH');
  await daemon.logged(/the new worker is serving/);
  expect((await request({ port: daemon.port })).text).toBe('hello');
});

test('workers share session tickets, one recording and one count', async () => {
  const daemon = await startDaemon({ workers: 2 });
  const [first, second] = (await daemon.status()).workers;
  const file = await daemon.record(async () => {
    const { session } = await without(second, () => handshake(daemon));
    expect(await without(first, () => handshake(daemon, session))).toMatchObject({ resumed: true });
  });
  expect((await readHar(file)).log.entries).toHaveLength(2);
  const { listeners, routes } = await daemon.status();
  expect(listeners[0].handshakes).toEqual({ full: 1, resumed: 1, failed: 0 });
  expect(routes[0].requests).toBe(2);
});

test('the port, the config, the counts and the recording outlive the only worker', async () => {
  const daemon = await startDaemon({});
  await daemon.reload({ routes: [{ respond: { body: 'reloaded' } }] });
  const file = await daemon.record(async () => {
    await request({ port: daemon.port, path: '/before' });
    await until(async () => (await daemon.status()).recording.entries === 1);
    process.kill((await daemon.status()).workers[0], 'SIGKILL');
    await daemon.logged(/was ended by SIGKILL; starting another/);
    expect((await request({ port: daemon.port, path: '/after' })).text).toBe('reloaded');
  });
  const { entries } = (await readHar(file)).log;
  expect(entries.map(({ request }) => new URL(request.url).pathname)).toEqual(['/before', '/after']);
  expect(await daemon.status()).toMatchObject({ workerRestarts: 1, routes: [{ requests: 2 }] });
});

test('workers that keep dying are replaced ever more slowly, and hartap is not ready meanwhile', async () => {
  const options = inWorkers(`if (require('fs').existsSync('broken')) process.exit(3);`);
  const daemon = await startDaemon({ admin: { listen: '127.0.0.1:0' } }, options);
  writeFileSync(join(daemon.dir, 'broken'), '');
  process.kill((await daemon.status()).workers[0], 'SIGKILL');
  await daemon.logged(/starting another/, 3);
  const waits = daemon.logs().flatMap(({ waitMs }) => waitMs ?? []);
  expect(waits.slice(0, 3)).toEqual([0, 100, 200]);
  expect((await fetch(`${daemon.admin}/readyz`)).status).toBe(503);
  rmSync(join(daemon.dir, 'broken'));
  expect((await request({ port: daemon.port })).text).toBe('hello');
});

test('a worker that met an uncaught exception is replaced, and finishes its requests', async () => {
  const origin = await heldOrigin();
  const options = inWorkers(`process.on('SIGWINCH', () => { throw new Error('planted'); });`);
  const daemon = await startDaemon({ routes: [{ upstream: origin.url }] }, options);
  const answer = request({ port: daemon.port, path: '/held' });
  await origin.holding();
  process.kill((await daemon.status()).workers[0], 'SIGWINCH');
  expect(await daemon.logged(/^uncaught exception/)).toMatchObject({ err: { message: 'planted' } });
  await daemon.logged(/the new worker is serving/);
  origin.release();
  expect((await answer).text).toBe('released');
});

test('no worker outlives a killed supervisor, and what that leaves behind is no obstacle', async () => {
  const killed = await startDaemon({});
  await killed.stop('SIGKILL');
  await until(async () => !(await accepts(killed.port)));
  expect([existsSync(killed.pidFile), existsSync(join(killed.runDir, 'hartap.sock'))]).toEqual([true, true]);
  expect(await killed.cli('status')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not running'),
  });
  const next = await startDaemon({}, { dir: killed.dir });
  expect((await request({ port: next.port })).text).toBe('hello');
  expect(next.ca).toBe(killed.ca);
});

test('a playback file that is gone costs a new worker that route only', async () => {
  const routes = [{ path: '/saved', playback: { har: 'saved.har' } }, { respond: { body: 'hello' } }];
  const daemon = await startDaemon({});
  renameSync(
    await daemon.record(() => request({ port: daemon.port, path: '/saved' })),
    join(daemon.dir, 'saved.har'),
  );
  await daemon.reload({ routes });
  rmSync(join(daemon.dir, 'saved.har'));
  process.kill((await daemon.status()).workers[0], 'SIGKILL');
  await daemon.logged(/^the new worker is serving/);
  expect((await request({ port: daemon.port })).text).toBe('hello');
  expect((await request({ port: daemon.port, path: '/saved' })).status).toBe(503);
  expect((await daemon.logged(/503 until a reload/)).err.message).toContain('saved.har');
});
