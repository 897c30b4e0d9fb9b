import { existsSync, openSync, closeSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { until } from '../../support/portable/until.js';
import { heldOrigin } from '../held-origin.js';

const TRACEPARENT = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
const plainWithAccessLog = { listeners: [{ listen: '127.0.0.1:0', tls: 'off' }], log: { access: true } };

test('the access log has the request, its trace and no secret, whatever the log level', async () => {
  const origin = await heldOrigin();
  const daemon = await startDaemon(
    { log: { level: 'debug', access: true }, routes: [{ name: 'shop', upstream: origin.url }] },
    { env: { HARTAP_LOG_LEVEL: 'error' } },
  );
  const path = '/pay?item=7&access_token=hunter2';
  await request({
    port: daemon.port,
    protocol: 'h2',
    method: 'POST',
    path,
    body: 'abc',
    headers: { traceparent: TRACEPARENT },
  });
  const line = await daemon.logged(/^request$/);
  expect(line).toMatchObject({
    requestId: origin.seen.headers['x-request-id'],
    client: '127.0.0.1',
    protocol: 'HTTP/2.0',
    method: 'POST',
    url: expect.stringMatching(/^\/pay\?item=7&access_token=./),
    route: 'shop',
    target: origin.url,
    status: 200,
    requestBytes: 3,
    responseBytes: 6,
    durationMs: expect.any(Number),
    upstreamMs: expect.any(Number),
    traceparent: TRACEPARENT,
  });
  expect(origin.seen.headers.traceparent).toBe(TRACEPARENT);
  expect(daemon.output.stdout).not.toContain('hunter2');
  expect(daemon.logs()).toEqual([line]);
});

test('SIGHUP reopens the access log, even while the config is broken', async () => {
  const daemon = await startDaemon({ log: { access: 'logs/access.log' } });
  const file = join(daemon.dir, 'logs/access.log');
  const visit = async (path) => {
    await request({ port: daemon.port, path });
    await until(() => readFileSync(file, 'utf8').endsWith('\n'));
    expect(JSON.parse(readFileSync(file, 'utf8')).url).toBe(path);
  };
  const rotate = async () => {
    renameSync(file, `${file}.1`);
    daemon.signal('SIGHUP');
    await until(() => existsSync(file));
    await daemon.logged(/^reload/);
  };
  await visit('/first');
  await rotate();
  await visit('/second');
  daemon.rewrite('routes: [');
  await rotate();
  await visit('/third');
});

test('a log that nobody reads loses lines, counts them, and holds up neither traffic nor the exit', async () => {
  const daemon = await startDaemon(plainWithAccessLog);
  daemon.child.stdout.pause();
  const path = `/${'x'.repeat(50_000)}`;
  for (let i = 0; i < 200; i++)
    expect((await request({ port: daemon.port, tls: false, path })).status).toBe(200);
  await until(async () => (await daemon.status()).droppedLogLines > 0);
  expect(await daemon.stop()).toBe(0);
});

test('a log whose reader has left stops nothing', async () => {
  const daemon = await startDaemon(plainWithAccessLog);
  daemon.child.stdout.destroy();
  daemon.child.stderr.destroy();
  await until(async () => {
    expect((await request({ port: daemon.port, tls: false })).status).toBe(200);
    return (await daemon.status()).droppedLogLines > 2;
  });
  expect(await daemon.stop()).toBe(0);
});

test.runIf(existsSync('/dev/full'))('a log on a full disk stops nothing', async () => {
  const full = openSync('/dev/full', 'w');
  const daemon = await startDaemon(plainWithAccessLog, { stdio: ['ignore', full, full] });
  closeSync(full);
  await until(async () => (await daemon.status()).droppedLogLines > 0);
  expect((await request({ port: daemon.port, tls: false })).status).toBe(200);
  expect(await daemon.stop()).toBe(0);
});

test('the access log can go to a standard error that is a socket, as under systemd', async () => {
  const daemon = await startDaemon({ ...plainWithAccessLog, log: { access: '/dev/stderr' } });
  await daemon.reload();
  await request({ port: daemon.port, tls: false, path: '/seen' });
  await until(() => daemon.output.stderr.endsWith('\n'));
  expect(JSON.parse(daemon.output.stderr).url).toBe('/seen');
});

test('no character that a terminal obeys stands raw in a JSON line', async () => {
  const daemon = await startDaemon(plainWithAccessLog);
  const agent = 'a\x9b31m\x85b';
  await request({ port: daemon.port, tls: false, headers: { 'user-agent': agent } });
  expect(await daemon.logged(/^request$/)).toMatchObject({ userAgent: agent });
  expect(daemon.output.stdout).not.toMatch(/[\x7f-\x9f]/);
});
