import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { hartap, startDaemon } from '../../support/daemon.js';
import { readHar } from '../../support/portable/har.js';
import { until } from '../../support/portable/until.js';

test('start takes filters, status counts, and stop prints the finished file', async () => {
  const routes = [{ path: '/api/fine', respond: { status: 200 } }, { respond: { status: 503 } }];
  const daemon = await startDaemon({ routes });
  const record = (...words) => hartap(['record', ...words, '--run-dir', daemon.runDir]);
  const started = await record(
    'start',
    '--path',
    '/api',
    '--method',
    'post,PUT',
    '--status',
    '404',
    '--status',
    '5xx',
  );
  expect(started).toMatchObject({ code: 0, stdout: expect.stringMatching(/^recording to \S+\.har\n$/) });
  for (const line of ['POST /api/down', 'GET /api/down', 'POST /api/fine', 'POST /other']) {
    const [method, path] = line.split(' ');
    await request({ port: daemon.port, method, path });
  }
  expect(await record('start')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('already recording'),
  });
  expect(await record('start', '--for', '1s')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already'),
  });
  await until(async () => (await daemon.status()).recording.entries);
  expect((await record('status')).stdout).toMatch(
    /^recording +on.*\nfile +\S+\.har\nentries +1\nbytes +\d+.*\ndropped +0\n/,
  );

  const { code, stdout, stderr } = await record('stop');
  expect([code, stderr]).toEqual([0, `hartap: before you share it, run: hartap har audit ${stdout}`]);
  const { entries } = (await readHar(stdout.trim())).log;
  expect(entries.map(({ request }) => `${request.method} ${new URL(request.url).pathname}`)).toEqual([
    'POST /api/down',
  ]);
  expect(await record('stop')).toMatchObject({ code: 0, stdout: '' });
});

test('a folder that cannot be written fails start and shows in status; once mended, --for records and stops', async () => {
  const daemon = await startDaemon({ recording: { dir: 'blocked/har' } }, { files: { blocked: 'a file' } });
  expect(await daemon.cli('record', 'start')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('blocked'),
  });
  expect((await daemon.cli('record', 'status')).stdout).toMatch(/^error +.*blocked/m);
  expect((await request({ port: daemon.port })).status).toBe(200);

  rmSync(join(daemon.dir, 'blocked'));
  expect(await daemon.cli('record', 'start', '--for', '100ms')).toMatchObject({ code: 0 });
  await daemon.logged(/^recording finished/);
  expect((await readHar((await daemon.status()).recording.file)).log.entries).toEqual([]);
});
