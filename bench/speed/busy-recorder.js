// How long the supervisor takes to answer while a body of 16 MiB, all secrets, is redacted and written.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { askDaemon } from '../../dist/daemon/control/client.js';
import { locate } from '../../dist/daemon/control/locate.js';
import { until } from '../../test/support/portable/until.js';
import { h2load } from './loads.js';
import { startProxy } from './proxies.js';

const LIMIT_MS = 100;
const BODY_BYTES = 16 * 2 ** 20;

function secrets() {
  const one = () => ({ token: randomBytes(20).toString('hex') });
  const count = Math.floor((BODY_BYTES - 1) / (JSON.stringify(one()).length + 1));
  return JSON.stringify(Array.from({ length: count }, one));
}

const probe = (url) =>
  new Promise((resolve, reject) => {
    get(url, { agent: false }, (response) => {
      if (response.statusCode === 200) response.resume().on('end', resolve);
      else reject(new Error(`${url} gave ${response.statusCode}`));
    }).on('error', reject);
  });

/** Rows of [what, measured, limit]. */
export async function busyRecorder(setting) {
  writeFileSync(join(setting.dir, 'www/secrets.json'), secrets());
  const proxy = await startProxy('hartap, large bodies', setting);
  const runDir = await locate({ config: join(setting.dir, `${proxy.port}.yaml`) });
  const { admin } = await askDaemon(runDir, 'status');
  const reloads = () => proxy.output().split('"reloaded"').length;
  const asks = {
    'a probe': () => probe(`${admin}/readyz`),
    // What `hartap status` asks, without the time that Node takes to start the command.
    status: () => askDaemon(runDir, 'status'),
    async 'SIGHUP, until the reload is logged'() {
      const before = reloads();
      process.kill(proxy.pid, 'SIGHUP');
      await until(() => reloads() > before);
    },
  };
  for (const ask of Object.values(asks)) await ask(); // To warm up.

  await askDaemon(runDir, 'startRecording', {});
  let stopped;
  const load = { path: '/secrets.json', connections: 1, args: ['--h1'] };
  const recorded = h2load(proxy.port, load, 1, setting.dir)
    .then(() => askDaemon(runDir, 'stopRecording'))
    .then((status) => (stopped = status));
  const slowest = {};
  while (!stopped) {
    for (const [what, ask] of Object.entries(asks)) {
      const askedAt = performance.now();
      await ask();
      slowest[what] = Math.max(slowest[what] ?? 0, performance.now() - askedAt);
    }
    await Promise.race([recorded, sleep(20)]);
  }
  await proxy.stop();
  if (stopped.entries !== 1 || stopped.error) throw new Error(`the body was not recorded: ${stopped.error}`);
  return Object.entries(slowest).map(([what, ms]) => [`slowest answer to ${what}, ms`, ms, LIMIT_MS]);
}
