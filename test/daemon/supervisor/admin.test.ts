import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { METRICS } from '../../../src/telemetry/metrics/metrics.js';
import { request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { freePort } from '../../support/portable/ports.js';
import { heldOrigin } from '../held-origin.js';

const admin = { listen: '127.0.0.1:0' };

test('/metrics and `hartap status` show the same traffic, with no label taken from it', async () => {
  const origin = await heldOrigin();
  const daemon = await startDaemon({
    admin,
    routes: [
      { name: 'shop', path: '/shop', upstream: 'app' },
      { name: 'gone', path: '/gone', upstream: `http://127.0.0.1:${await freePort()}` },
    ],
    upstreams: { app: { targets: [origin.url] } },
  });
  await daemon.record(async () => {
    for (const path of ['/shop/a', '/shop/b', '/gone', '/unrouted'])
      await request({ port: daemon.port, path });
  });

  const response = await fetch(`${daemon.admin}/metrics`);
  expect(response.headers.get('content-type')).toContain('text/plain; version=0.0.4');
  const text = await response.text();
  const target = `upstream="app",target="${origin.url}"`;
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      '# TYPE hartap_requests_total counter',
      'hartap_requests_total{route="shop",code="200"} 2',
      'hartap_requests_total{route="",code="404"} 1',
      'hartap_request_errors_total{route="gone",error="UPSTREAM_REFUSED"} 1',
      'hartap_request_duration_seconds_bucket{route="shop",le="+Inf"} 2',
      'hartap_response_bytes_total{route="shop"} 12',
      `hartap_pool_created_total{${target}} 1`,
      `hartap_pool_reused_total{${target}} 1`,
      `hartap_pool_idle{${target}} 1`,
      `hartap_target_healthy{${target}} 1`,
      'hartap_recording 0',
      'hartap_recording_entries_total 4',
      'hartap_recording_dropped_total 0',
      'hartap_workers 1',
    ]),
  );
  expect(text).toMatch(/^hartap_certificate_expiry_timestamp_seconds\{.*localhost.*\} \d{10}$/m);
  expect(text).not.toContain('unrouted');

  const { stdout } = await daemon.cli('status');
  expect(stdout).toMatch(new RegExp(`^https://localhost:${daemon.port} +\\d +4 +0 +4 +0 +0$`, 'm'));
  expect(stdout).toMatch(/^shop +2 +2 +0 +0 +0 +0 /m);
  expect(stdout).toMatch(/^app +http:\S+ +up +0 +1 +0 +1 +1$/m);
  expect(JSON.parse((await daemon.cli('status', '--json')).stdout)).toMatchObject({
    pid: daemon.pid,
    ready: true,
  });
});

test('/readyz fails as soon as a drain begins, while /healthz and, for shutdown_delay, the listeners answer', async () => {
  const daemon = await startDaemon({ admin, shutdown_delay: '1h' });
  const statusOf = async (path, method) => (await fetch(daemon.admin + path, { method })).status;
  expect([await statusOf('/readyz'), await statusOf('/reload'), await statusOf('/readyz', 'POST')]).toEqual([
    200, 404, 405,
  ]);
  daemon.signal('SIGTERM');
  await daemon.logged(/^draining/);
  expect([await statusOf('/readyz'), await statusOf('/healthz')]).toEqual([503, 200]);
  expect((await request({ port: daemon.port })).text).toBe('hello');
  expect(await daemon.stop()).toBe(0);
});

test('the manual lists exactly the metrics that there are', () => {
  const manual = readFileSync(new URL('../../../docs/monitoring.md', import.meta.url), 'utf8');
  expect(manual.match(/(?<=^\| `)hartap_\w+/gm)).toEqual(Object.keys(METRICS));
});
