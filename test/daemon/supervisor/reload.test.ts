import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { readHar } from '../../support/portable/har.js';
import { accepts, freePort } from '../../support/portable/ports.js';
import { listen } from '../../support/scratch.js';
import { heldOrigin } from '../held-origin.js';

const plain = (port) => ({ listen: `127.0.0.1:${port}`, tls: 'off' });
const saying = (body) => [{ respond: { body } }];

test('after SIGHUP an open connection sees the new routes, the pool is warm and the recording goes on', async () => {
  const origin = await heldOrigin();
  const config = (body) => ({ routes: [{ path: '/app', upstream: origin.url }, ...saying(body)] });
  const daemon = await startDaemon(config('old'));
  const session = connect(`https://127.0.0.1:${daemon.port}`, { ca: daemon.ca });
  onTestFinished(() => session.destroy());
  await once(session, 'connect');
  const get = (path) => text(session.request({ ':path': path }));

  const file = await daemon.record(async () => {
    expect([await get('/'), await get('/app')]).toEqual(['old', 'origin']);
    daemon.rewrite(config('new'));
    daemon.signal('SIGHUP');
    await daemon.logged(/^reloaded/);
    expect([await get('/'), await get('/app')]).toEqual(['new', 'origin']);
  });
  expect(origin.seen.connections).toBe(1);
  expect((await readHar(file)).log.entries).toHaveLength(4);
});

test('listeners come and go, and a request on one that goes is finished', async () => {
  const [origin, before, after] = [await heldOrigin(), await freePort(), await freePort()];
  const routes = [{ upstream: origin.url }];
  const daemon = await startDaemon({ listeners: [plain(before)], routes });
  const answer = request({ port: before, tls: false, path: '/held' });
  await origin.holding();
  await daemon.reload({ listeners: [{ listen: `127.0.0.1:${after}`, tls: 'self-signed' }], routes });
  expect((await request({ port: after })).text).toBe('origin');
  expect(await accepts(before)).toBe(false);
  await daemon.logged(new RegExp(`^no longer listening on http://localhost:${before}$`));
  await daemon.logged(new RegExp(`^listening on https://localhost:${after}$`));
  origin.release();
  expect((await answer).text).toBe('released');
  await daemon.reload({ listeners: [plain(before)], routes });
  expect((await request({ port: before, tls: false })).text).toBe('origin');
});

test('a config that is refused, at whatever step, changes nothing and says why', async () => {
  const [port, added, taken] = [await freePort(), await freePort(), await listen(createServer())];
  const daemon = await startDaemon({ listeners: [plain(port)], routes: saying('old') });
  writeFileSync(join(daemon.dir, 'bad.har'), 'no HAR');
  const good = { listeners: [plain(port), plain(added)], routes: saying('new') };
  const missingPair = {
    listen: '127.0.0.1:0',
    tls: { certificates: [{ cert: 'gone.pem', key: 'gone.pem' }] },
  };
  for (const [change, reason] of [
    [{ workers: 2 }, '`workers` needs a restart'],
    [{ admin: { listen: '127.0.0.1:0' } }, '`admin.listen` needs a restart'],
    [{ log: { access: 'bad.har/access.log' } }, 'cannot open the log file'],
    [{ listeners: [...good.listeners, missingPair] }, 'gone.pem'],
    [{ listeners: [...good.listeners, plain(taken)] }, 'already in use'],
    [{ routes: [{ playback: { har: 'bad.har' } }] }, 'bad.har'],
  ]) {
    await expect(daemon.reload({ ...good, ...change })).rejects.toThrow(reason);
    expect((await request({ port, tls: false })).text).toBe('old');
    expect(await accepts(added)).toBe(false);
  }

  daemon.rewrite('routes: [');
  expect(await daemon.cli('reload')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/hartap\.yaml:1:\d+/),
  });
  expect((await daemon.cli('status')).stdout).toMatch(/0 applied, 7 refused\nrefused +.*hartap\.yaml:1:/);

  daemon.rewrite(good);
  expect(await daemon.cli('reload')).toMatchObject({ code: 0, stdout: 'reloaded\n' });
  expect((await request({ port: added, tls: false })).text).toBe('new');
});

test('counts add up over reloads that replace the pool, and routes are listed in their order', async () => {
  const origin = await heldOrigin();
  const config = (retries) => ({
    routes: [{ path: '/fixed', respond: {} }, { upstream: 'app' }],
    upstreams: { app: { targets: origin.url, retries } },
  });
  const daemon = await startDaemon(config(0));
  for (const retries of [1, 2, 3]) {
    await request({ port: daemon.port });
    await daemon.reload(config(retries));
  }
  await request({ port: daemon.port, path: '/fixed' });
  expect(await daemon.status()).toMatchObject({
    targets: [{ created: 3, idle: 0 }],
    routes: [{ route: '1' }, { route: '2', requests: 3 }],
  });
});

test('`hartap reload` names a run_dir that was newly set, and leaves the daemon of another config alone', async () => {
  const daemon = await startDaemon({}, { files: { 'other.yaml': 'run_dir: other' } });
  daemon.rewrite({ run_dir: 'moved' });
  for (const flags of [[], ['--config', 'hartap.yaml']])
    expect((await daemon.cli('reload', ...flags)).stderr).toContain('`run_dir` needs a restart');
  expect((await daemon.cli('reload', '--config', 'other.yaml')).stderr).toContain('is not running');
});
