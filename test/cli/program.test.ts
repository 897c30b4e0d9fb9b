import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { configText, hartap } from '../support/daemon.js';
import { listen, scratchDir } from '../support/scratch.js';

test('--version is that of the package', async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect(await hartap(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
});

test.for(['--help', 'run --help', 'record --help'])('%s has examples', async (words) => {
  expect(await hartap(words.split(' '))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Examples:\n +hartap /),
  });
});

test.for([
  ['recrod', 'Did you mean record?'],
  ['run --to a:1 --config b', 'cannot be used with'],
  ['run --to ftp://a', '--to <url>'],
  ['run --to a:1 --key k.pem', '--key needs --cert'],
  ['run --config missing.yaml', 'missing.yaml'],
  ['run --log-level loud', 'Allowed choices'],
  ['record start --for 30', '--for <duration>'],
  ['record start --status 200,fine', '--status <status>'],
])('%s is bad usage', async ([words, reason]) => {
  const { code, stdout, stderr } = await hartap(words.split(' '), { cwd: scratchDir() });
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toContain(reason);
  expect(stderr).not.toMatch(/^ +at /m);
});

test.for(['check', 'run'])('%s gives every error of a config with its place', async (command) => {
  const cwd = scratchDir({
    'a.yaml': `${'workerz: 1\nshutdown_timeout: 30\n'}listeners: [{ listen: 0 }]\nroutes: [{ respond: {} }]\n`,
  });
  const { code, stderr } = await hartap([command, '--config', 'a.yaml'], { cwd });
  expect(code).toBe(2);
  expect(stderr).toMatch(/^\S*a\.yaml:1:1: .*workers.*\n\S*a\.yaml:2:\d+: .*\n$/);
});

test('check binds nothing and writes nothing', async () => {
  const listeners = [{ listen: await listen(createServer()), tls: 'self-signed' }];
  const cwd = scratchDir({ 'hartap.yaml': configText({ listeners }) });
  expect(await hartap(['check'], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('is valid'),
  });
  expect(readdirSync(cwd)).toEqual(['hartap.yaml']);
});

test('check opens the files that the config names', async () => {
  const listeners = [{ listen: 8443, tls: { certificates: [{ cert: 'gone.pem', key: 'gone.pem' }] } }];
  const cwd = scratchDir({
    'hartap.yaml': configText({ listeners, routes: [{ playback: { har: 'gone.har' } }] }),
  });
  expect(await hartap(['check'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/gone\.pem.*gone\.har/s),
  });
});
