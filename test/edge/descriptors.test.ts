// The real daemon, with fewer file descriptors than its clients ask for.
import { expect, test } from 'vitest';
import { dial, request, session } from '../support/clients.js';
import { BIN, startDaemon, until } from '../support/daemon.js';
import { startOrigin } from '../support/origins.js';

const DESCRIPTORS = 128;

test('running out of file descriptors fails only what needs a new one, and only while it lasts', async () => {
  const answer = (_, response) => response.end('ok');
  const [warm, cold] = [await startOrigin('http', answer), await startOrigin('https h2', answer)];
  const daemon = await startDaemon(
    {
      limits: { handshake_timeout: '1m' },
      routes: [{ path: '/cold', upstream: 'cold' }, { upstream: 'warm' }],
      upstreams: { warm: warm.upstream, cold: cold.upstream },
    },
    {
      files: cold.files,
      command: ['sh', '-c', `ulimit -n ${DESCRIPTORS} && exec "$@"`, 'sh', process.execPath, BIN],
    },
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
