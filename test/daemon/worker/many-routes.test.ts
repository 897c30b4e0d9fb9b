// What a worker tells its supervisor is measured in bytes, as the kernel counts them.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { metric, startDaemon } from '../../support/daemon.js';
import { startOrigin } from '../../support/origins.js';

const ROUTES = 300;

test('a worker sends only the counts that changed, and the sums stay whole', async () => {
  const { upstream } = await startOrigin('http', (_, response) => response.end('ok'));
  const names = Array.from({ length: ROUTES }, (_, i) => `r${i}`);
  const config = (used) => ({
    admin: { listen: '127.0.0.1:0' },
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: used.map((name) => ({ name, path: `/${name}`, upstream: name })),
    upstreams: Object.fromEntries(used.map((name) => [name, { ...upstream, pool: { idle_timeout: '1h' } }])),
  });
  const daemon = await startDaemon(config(names));
  const get = async (name) => (await fetch(`http://127.0.0.1:${daemon.port}/${name}`)).text();
  for (const name of names) await get(name);
  const [worker] = (await daemon.status()).workers;
  const written = () => Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${worker}/io`, 'utf8'))[1]);

  const before = written();
  await get('r7');
  const { routes, targets } = await daemon.status();
  expect(written() - before).toBeLessThan(10_000);
  expect(routes.map(({ requests }) => requests)).toEqual(names.map((name) => (name === 'r7' ? 2 : 1)));
  expect(targets.map(({ created, reused, idle }) => [created, reused, idle])).toEqual(
    names.map((name) => [1, name === 'r7' ? 1 : 0, 1]),
  );

  await daemon.reload(config(['r7']));
  expect((await daemon.status()).targets).toMatchObject([{ upstream: 'r7', created: 1, reused: 1 }]);
  expect(await metric(daemon, 'hartap_requests_total')).toBe(ROUTES + 1);
  expect(await metric(daemon, 'hartap_pool_created_total')).toBe(ROUTES);
});
