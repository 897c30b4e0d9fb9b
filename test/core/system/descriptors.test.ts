// The real daemon, with fewer file descriptors than its clients ask for.
import { expect, test } from 'vitest';
import { dial, request, session } from '../../support/clients.js';
import { metric, startDaemon } from '../../support/daemon.js';
import { startOrigin } from '../../support/origins.js';
import { BIN } from '../../support/portable/processes.js';
import { until } from '../../support/portable/until.js';
import { run } from '../../support/programs.js';

const DESCRIPTORS = 128;
const command = ['sh', '-c', `ulimit -n ${DESCRIPTORS} && exec "$@"`, 'sh', process.execPath, BIN];

test('running out of file descriptors fails only what needs a new one, and only while it lasts', async () => {
  const answer = (_, response) => response.end('ok');
  const [warm, cold] = [await startOrigin('http', answer), await startOrigin('https h2', answer)];
  const daemon = await startDaemon(
    {
      limits: { handshake_timeout: '1m' },
      routes: [{ path: '/cold', upstream: 'cold' }, { upstream: 'warm' }],
      upstreams: { warm: warm.upstream, cold: cold.upstream },
    },
    { files: cold.files, command },
  );
  const { port } = daemon;
  const kept = { protocol: 'h2', session: session({ port }) };
  expect((await request(kept)).text).toBe('ok');

  const flood = Array.from({ length: DESCRIPTORS }, () => dial({ port, tls: false }).resume());
  await until(() => flood.some((socket) => socket.destroyed));
  expect((await request(kept)).text).toBe('ok');
  expect(await request({ ...kept, path: '/cold' })).toMatchObject({
    status: 503,
    headers: { 'proxy-status': 'hartap; error=connection_limit_reached' },
  });
  expect((await daemon.logged(/a request failed/)).err.message).toContain('out of file descriptors');
  expect((await daemon.status()).targets.map(({ healthy }) => healthy)).toEqual([true, true]);

  for (const socket of flood) socket.destroy();
  await until(async () => (await daemon.status()).listeners[0].open === 1);
  expect((await request({ port, path: '/cold' })).text).toBe('ok');
  expect(daemon.logs().filter(({ level }) => level === 'error' || level === 'fatal')).toEqual([]);
});

const BEFORE = { admin: { listen: '127.0.0.1:0' }, limits: { handshake_timeout: '1m' } };
/** It needs code that has not been loaded. */
const AFTER = { ...BEFORE, log: { access: true }, routes: [{ compress: true, files: { root: 'site' } }] };
const files = { 'site/index.html': 'from a file' };

test('each client that is turned away is counted, and a reload meanwhile works', async () => {
  const daemon = await startDaemon(BEFORE, { files, command });
  const { port } = daemon;
  const kept = { protocol: 'h2', session: session({ port }) };
  await request(kept);
  const flood = Array.from({ length: DESCRIPTORS }, () => dial({ port, tls: false }).resume());
  const { refused } = await until(async () => {
    const [listener] = (await daemon.status()).listeners;
    return listener.accepted + listener.refused === DESCRIPTORS + 1 && listener;
  });
  await expect.poll(() => flood.filter((socket) => socket.destroyed).length).toBe(refused);
  expect(await metric(daemon, 'hartap_connections_limited_total', 'limit="descriptors"')).toBe(refused);
  expect(await daemon.logged(/out of file descriptors/)).toMatchObject({
    level: 'warn',
    limit: 'descriptors',
  });

  await daemon.reload(AFTER);
  expect((await request(kept)).status).toBe(503);
  for (const socket of flood) socket.destroy();
  await until(async () => (await daemon.status()).listeners[0].open === 1);
  expect((await request({ port })).text).toBe('from a file');
});

test('with no descriptor at all, the log says so and a reload is refused, but only while that lasts', async () => {
  const daemon = await startDaemon(BEFORE, { files, command });
  const [worker] = (await daemon.status()).workers;
  const setLimit = (count) => run('prlimit', [`--pid=${worker}`, `--nofile=${count}:`]);
  await setLimit(3);
  await expect(daemon.reload(AFTER)).rejects.toThrow('out of file descriptors');
  await daemon.logged(/closed uncounted/);
  await setLimit(DESCRIPTORS);
  await daemon.reload();
  expect((await request({ port: daemon.port })).text).toBe('from a file');
  expect((await daemon.status()).workers).toEqual([worker]);
});
