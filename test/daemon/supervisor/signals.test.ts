import { once } from 'node:events';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { raw, request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { readHar } from '../../support/portable/har.js';
import { accepts } from '../../support/portable/ports.js';
import { until } from '../../support/portable/until.js';
import { heldOrigin } from '../held-origin.js';

const recordings = ({ dir }) => readdirSync(join(dir, 'recordings')).filter((name) => name.endsWith('.har'));

test('repeated signals, and signals to a worker, change nothing', async () => {
  const daemon = await startDaemon({});
  const { workers } = await daemon.status();
  expect(statSync(daemon.pidFile).mode & 0o777).toBe(0o600);
  for (const signal of ['SIGUSR1', 'SIGUSR2', 'SIGHUP', 'SIGINT', 'SIGTERM'])
    process.kill(workers[0], signal);
  for (let i = 0; i < 3; i++) {
    daemon.signal('SIGUSR1');
    await until(async () => (await daemon.status()).recording.recording);
  }
  expect((await request({ port: daemon.port })).text).toBe('hello');
  for (let i = 0; i < 3; i++) {
    daemon.signal('SIGUSR2');
    await until(async () => !(await daemon.status()).recording.recording);
  }
  expect((await daemon.status()).workers).toEqual(workers);
  expect(await daemon.stop()).toBe(0);
  expect(recordings(daemon)).toHaveLength(1);
  expect(daemon.output.stdout + daemon.output.stderr).not.toMatch(/debugger/i);
});

test('a debugger that was opened before our first line is closed', async () => {
  const open = 'data:text/javascript,import{open}from"node:inspector";if(!process.send)open(0,"127.0.0.1")';
  const daemon = await startDaemon({}, { env: { NODE_OPTIONS: `--import=${encodeURI(open)}` } });
  const [, port] = await until(() => /ws:\/\/127\.0\.0\.1:(\d+)/.exec(daemon.output.stderr));
  expect(await accepts(Number(port))).toBe(false);
});

test('Ctrl-C on the process group drains: requests finish and are recorded, and the exit code is 0', async () => {
  const origin = await heldOrigin();
  const daemon = await startDaemon({ routes: [{ upstream: origin.url }], recording: { on_start: true } });
  const { port } = daemon;
  const answers = ['http/1.1', 'h2'].map((protocol) => request({ port, protocol, path: '/held' }));
  await origin.holding(2);
  process.kill(-daemon.pid, 'SIGINT');
  await until(async () => !(await accepts(port)));
  expect(await daemon.status()).toMatchObject({ state: 'draining', ready: false });
  await expect(daemon.reload()).rejects.toThrow('the daemon is draining');

  origin.release();
  const [http1, http2] = await Promise.all(answers);
  expect([http1.text, http1.headers.connection, http2.text]).toEqual(['released', 'close', 'released']);
  expect(await daemon.exited).toBe(0);
  const { log } = await readHar(join(daemon.dir, 'recordings', recordings(daemon)[0]));
  expect(log.entries.map(({ response }) => response.content.text)).toEqual(['released', 'released']);
  expect(readdirSync(daemon.runDir)).toEqual(['.gitignore']);
});

test('clients that wait in the backlog when a drain begins are served', async () => {
  const daemon = await startDaemon({ listeners: [{ listen: '127.0.0.1:0', tls: 'off' }] });
  const [worker] = (await daemon.status()).workers;
  process.kill(worker, 'SIGSTOP');
  const clients = Array.from({ length: 20 }, () => raw({ port: daemon.port }, 'GET / HTTP/1.0\r\n\r\n'));
  await Promise.all(clients.map(({ socket }) => once(socket, 'connect')));
  daemon.signal('SIGTERM');
  await daemon.logged(/^draining/);
  await daemon.status(); // It waits for the frozen worker, which has been told to drain by then.
  process.kill(worker, 'SIGCONT');
  for (const { closed } of clients) expect(await closed).toMatch(/ 200 .*hello$/s);
  expect(await daemon.exited).toBe(0);
});

test.for([
  ['shutdown_timeout', { shutdown_timeout: '50ms' }, undefined],
  ['a second signal', { shutdown_timeout: '1h' }, 'SIGTERM'],
])('%s cuts the drain short, and the cut request is in the recording', async ([, config, second]) => {
  const origin = await heldOrigin();
  const daemon = await startDaemon({ ...config, routes: [{ upstream: origin.url }] }, { args: ['--record'] });
  const outcome = request({ port: daemon.port, path: '/held' }).catch(() => 'cut');
  await origin.holding();
  daemon.signal('SIGTERM');
  await daemon.logged(/^draining/);
  if (second) daemon.signal(second);
  expect(await daemon.exited).toBe(0);
  expect(await outcome).toBe('cut');
  const { log } = await readHar(join(daemon.dir, 'recordings', recordings(daemon)[0]));
  expect(log.entries).toHaveLength(1);
  expect(existsSync(daemon.pidFile)).toBe(false);
});
