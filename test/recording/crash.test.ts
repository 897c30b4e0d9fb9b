// The daemon as a process, under faults that no test in process can cause.
import { readFileSync } from 'node:fs';
import { Agent, get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { harFiles, readHar } from '../support/portable/har.js';
import { BIN } from '../support/portable/processes.js';
import { until } from '../support/portable/until.js';
import { scratchDir } from '../support/scratch.js';

const CONFIG = {
  listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
  routes: [{ respond: { body: `{path} ${'x'.repeat(4000)}` } }],
  recording: { on_start: true },
};

function fetchStatus(port, path, agent) {
  return new Promise((resolve) => {
    const request = get({ host: '127.0.0.1', port, path, agent }, (response) => {
      response.on('error', () => {}).resume();
      response.on('close', () => resolve(response.complete ? response.statusCode : 0));
    });
    request.on('error', () => resolve(0));
  });
}

/** Four clients, until the daemon is gone. */
async function load(port) {
  const agent = new Agent({ keepAlive: true });
  const client = async (id) => {
    for (let n = 0; n < 20_000 && (await fetchStatus(port, `/${id}/${n}`, agent)) === 200; n++);
  };
  await Promise.all([0, 1, 2, 3].map(client));
  agent.destroy();
}

test(
  '20 kills under load leave 20 whole files, with all that had been written',
  { timeout: 180_000 },
  async () => {
    const dir = scratchDir();
    const written = [];
    for (const delayMs of fc.sample(fc.noBias(fc.nat(120)), { seed: 4, numRuns: 20 })) {
      const daemon = await startDaemon(CONFIG, { dir });
      const loaded = load(daemon.port);
      written.push(await until(async () => (await daemon.status()).recording.entries));
      await sleep(delayMs);
      process.kill(-daemon.pid, 'SIGKILL');
      await Promise.all([daemon.exited, loaded]);
    }
    await (await startDaemon({ ...CONFIG, recording: {} }, { dir })).stop();

    const files = harFiles(join(dir, 'recordings'));
    expect(files).toHaveLength(20);
    for (const [i, file] of files.entries()) {
      const { entries } = (await readHar(file)).log;
      expect(entries.length).toBeGreaterThanOrEqual(written[i]);
      const next = [0, 0, 0, 0];
      const gaps = entries.filter(({ request }) => {
        const [id, n] = request.url.split('/').slice(-2).map(Number);
        return n !== next[id]++;
      });
      expect(gaps).toEqual([]);
    }
  },
);

test('when the disk takes no more, traffic goes on, the file stays valid, and a signal tries again', async () => {
  // A limit on the size of files fails a write half-way, as a full disk does. Node ignores SIGXFSZ.
  const command = ['/bin/sh', '-c', 'ulimit -f 128 && exec "$@"', 'sh', process.execPath, BIN];
  const daemon = await startDaemon(CONFIG, { command });
  const recording = async () => (await daemon.status()).recording;
  expect(await fetchStatus(daemon.port, '/first')).toBe(200);
  await expect.poll(recording).toMatchObject({ entries: 1 });
  for (let i = 0; i < 60; i++) expect(await fetchStatus(daemon.port, '/')).toBe(200);

  expect(await daemon.logged(/recording stopped/)).toMatchObject({ level: 'error' });
  const { file, entries, dropped, error } = await recording();
  expect(error).toContain('EFBIG');
  expect(dropped).toBeGreaterThan(0);
  expect((await readHar(file)).log).toMatchObject({ entries: { length: entries }, _dropped: dropped });

  daemon.signal('SIGUSR1');
  await expect.poll(recording).toMatchObject({ recording: true, entries: 0 });
  await fetchStatus(daemon.port, '/again');
  expect(await daemon.stop()).toBe(0);
  expect(readFileSync(harFiles(join(daemon.dir, 'recordings'))[1], 'utf8')).toContain('/again');
});
