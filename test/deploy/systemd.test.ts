import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { loadConfig } from '../support/config.js';
import { configText, spawnHartap } from '../support/daemon.js';
import { BIN } from '../support/portable/processes.js';
import { need, run } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';

const UNIT = fileURLToPath(new URL('../../deploy/systemd/hartap.service', import.meta.url));
const setting = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(readFileSync(UNIT, 'utf8'))[1];

/** Runs the unit's commands with the variables that systemd sets, and a scratch folder for `/`. */
function startService(config) {
  const root = scratchDir({ 'etc/hartap/hartap.yaml': configText(config) });
  symlinkSync(BIN, join(root, 'hartap'));
  const env = {
    PATH: `${root}:${dirname(process.execPath)}:/usr/bin:/bin`,
    STATE_DIRECTORY: join(root, 'state'),
    RUNTIME_DIRECTORY: join(root, 'run'),
  };
  const shellArgs = (name) => [
    '-c',
    `exec ${setting(name).replaceAll('$$', '$').replace(' /etc/', ` ${root}/etc/`)}`,
  ];
  const main = spawnHartap(shellArgs('ExecStart'), { command: ['sh'], env, cwd: '/' });
  const exec = (name) => run('sh', shellArgs(name), { env: { ...env, MAINPID: String(main.pid) }, cwd: '/' });
  return { root, main, exec };
}

test('systemd-analyze finds nothing wrong with the unit', async (context) => {
  const { code, stdout, stderr } = await run(need(context, 'systemd-analyze'), ['verify', UNIT]);
  expect(stdout + stderr).not.toContain('hartap');
  expect(code).toBe(0);
});

test("the sample config names the unit's folders, and drains within its timeout", () => {
  const settings = loadConfig(join(dirname(UNIT), 'hartap.yaml'), {});
  expect(settings).toMatchObject({
    stateDir: `/var/lib/${setting('StateDirectory')}`,
    runDir: `/run/${setting('RuntimeDirectory')}`,
  });
  expect(parseInt(setting('TimeoutStopSec')) * 1000).toBeGreaterThan(settings.shutdownTimeoutMs);
});

test("the unit's commands start, reload and stop hartap, which writes nothing beside its config", async () => {
  const { root, main, exec } = startService({});
  expect((await exec('ExecStartPost')).code).toBe(0);
  expect(Number(readFileSync(join(root, 'run/hartap.pid'), 'utf8'))).toBe(main.pid);
  expect((await exec('ExecReload')).code).toBe(0);

  writeFileSync(join(root, 'etc/hartap/hartap.yaml'), 'listeners: [');
  const refused = await exec('ExecReload');
  expect(refused.code).not.toBe(0);
  expect(refused.stderr).toContain('hartap.yaml:1:12');

  expect(await main.stop()).toBe(0);
  expect(readdirSync(join(root, 'etc/hartap'))).toEqual(['hartap.yaml']);
  expect(readdirSync(join(root, 'state/certs'))).toContain('ca.pem');
});

test('with a bad config the start fails, with the status that prevents a restart', async () => {
  const { main, exec } = startService({ workers: 'many' });
  expect((await exec('ExecStartPost')).code).toBe(1);
  expect(await main.exited).toBe(Number(setting('RestartPreventExitStatus')));
});
