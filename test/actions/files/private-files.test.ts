// A site whose root holds hartap's own things.
import { linkSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { makeCa } from '../../support/portable/certificates.js';
import { run } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';

const ORDINARY = [
  'page.html',
  'tls/cert.pem',
  'certs.html',
  'docs/certs/a.txt',
  'docs/hartap.yaml',
  'other.har',
];
const SITES = {
  files: { routes: [{ files: { root: '.' } }] },
  php: {
    routes: [{ upstream: 'php' }],
    upstreams: { php: { targets: 'fastcgi://127.0.0.1:1', fastcgi: { root: '.' } } },
  },
};

async function statuses({ port }, paths, protocol) {
  const all = await Promise.all(paths.map((path) => request({ port, protocol, path: `/${path}` })));
  return Object.fromEntries(all.map(({ status }, i) => [paths[i], status]));
}
const all = (paths, status) => Object.fromEntries(paths.map((path) => [path, status]));

test.for(Object.keys(SITES))('a %s site beside the config serves nothing of hartap', async (kind) => {
  const { cert, key } = makeCa().server();
  const dir = scratchDir({
    ...Object.fromEntries(ORDINARY.map((name) => [name, 'public'])),
    'tls/cert.pem': cert,
    'tls/real-key.pem': key,
    'tls/päss': 'secret',
    'hartap.yaml.bak': 'secret',
    'access.log.2.gz': 'secret',
    'access.log-2026-03-01': 'secret',
    '#hartap.yaml#': 'secret',
    'saved.har': '{"log":{"entries":[]}}',
  });
  symlinkSync('real-key.pem', join(dir, 'tls/key.pem'));
  symlinkSync('certs', join(dir, 'link'));
  linkSync(join(dir, 'tls/real-key.pem'), join(dir, 'hard-link'));
  const certificates = [{ cert: 'tls/cert.pem', key: 'tls/key.pem', passphrase_file: 'tls/päss' }];
  const config = {
    ...SITES[kind],
    run_dir: 'run',
    log: { access: 'access.log' },
    listeners: [{ listen: '127.0.0.1:0' }, { listen: '127.0.0.1:0', tls: { certificates } }],
    routes: [{ path: '/mock', playback: { har: 'saved.har' } }, ...SITES[kind].routes],
  };
  const daemon = await startDaemon(config, { dir, runDir: join(dir, 'run') });
  const recording = await daemon.record(() => request({ port: daemon.port, path: '/page.html' }));
  const secrets = [
    ...readdirSync(join(dir, 'certs')).flatMap((name) => [
      `certs/${name}`,
      `link/${name}`,
      `c%65rts//${name}`,
    ]),
    ...[
      'certs/',
      `recordings/${basename(recording)}`,
      'run/hartap.pid',
      'hartap.yaml',
      'hartap.yaml.bak',
      '%23hartap.yaml%23',
      'access.log-2026-03-01',
    ],
    ...[
      'tls/key.pem',
      'tls/real-key.pem',
      'hard-link',
      'tls/p%C3%A4ss',
      'access.log',
      'access.log.2.gz',
      'saved.har',
    ],
  ];
  for (const protocol of ['http/1.1', 'h2']) {
    expect(await statuses(daemon, secrets, protocol)).toEqual(all(secrets, 404));
    expect(await statuses(daemon, ORDINARY, protocol)).toEqual(all(ORDINARY, 200));
  }
});

test('where the root is such a folder itself, only what hartap put there is hidden', async () => {
  const config = { ...SITES.files, certs_dir: '.', recording: { dir: '.' } };
  const daemon = await startDaemon(config, { files: { 'page.html': 'public' } });
  const secrets = ['local-ca-key.pem', 'self-signed.pem', basename(await daemon.record(() => {}))];
  const shown = ['page.html', 'ca.pem'];
  expect(await statuses(daemon, [...secrets, ...shown])).toEqual({
    ...all(secrets, 404),
    ...all(shown, 200),
  });
});

test('a recording stays hidden when a reload names another folder', async () => {
  const daemon = await startDaemon(SITES.files);
  const file = await daemon.record(() => daemon.reload({ ...SITES.files, recording: { dir: 'elsewhere' } }));
  const paths = [`recordings/${basename(file)}`];
  expect(await statuses(daemon, paths)).toEqual(all(paths, 404));
});

test('among many keys, one that is replaced through its link is hidden under its new name', async () => {
  const { cert, key } = makeCa().server();
  const names = Array.from({ length: 40 }, (_, i) => `${i}.key`);
  const dir = scratchDir({ cert, key, 'page.html': 'public' });
  for (const name of names) symlinkSync('key', join(dir, name));
  const tls = { certificates: names.map((name) => ({ cert: 'cert', key: name })) };
  const daemon = await startDaemon(
    { ...SITES.files, listeners: [{ listen: '127.0.0.1:0' }, { listen: '127.0.0.1:0', tls }] },
    { dir },
  );
  expect(await statuses(daemon, ['key', '7.key', 'page.html'])).toEqual({
    key: 404,
    '7.key': 404,
    'page.html': 200,
  });
  writeFileSync(join(dir, 'renewed'), key);
  rmSync(join(dir, '7.key'));
  symlinkSync('renewed', join(dir, '7.key'));
  await expect.poll(() => statuses(daemon, ['renewed'])).toEqual({ renewed: 404 });
});

test('a root of nothing but recordings is meant to be served', async () => {
  const daemon = await startDaemon({ routes: [{ files: { root: 'recordings' } }] });
  const names = [basename(await daemon.record(() => {}))];
  expect(await statuses(daemon, names)).toEqual(all(names, 200));
});

test('git takes nothing from the folders that hartap made, and all from one that was there', async () => {
  const dir = scratchDir();
  mkdirSync(join(dir, 'var'));
  writeFileSync(join(dir, 'var/mine'), '');
  const daemon = await startDaemon({ log: { access: 'logs/a.log' }, recording: { dir: 'var/a/b' } }, { dir });
  await daemon.record(() => request({ port: daemon.port }));
  writeFileSync(join(dir, 'var/a/later'), '');
  const git = (...args) => run('git', args, { cwd: dir });
  await git('init');
  await git('add', '.');
  expect((await git('ls-files')).stdout).toBe('hartap.yaml\nvar/a/later\nvar/mine\n');
});

test.for([
  { certs_dir: 'data', run_dir: 'data/run' },
  { certs_dir: 'data', log: { access: 'data/logs/a.log' } },
  { certs_dir: 'data/tls/certs', recording: { dir: 'data' } },
  { run_dir: 'data', certs_dir: 'data/certs' },
  { run_dir: 'data/run', log: { access: 'data/a.log' } },
])('git takes nothing from a folder that holds another of them: %j', async (config) => {
  const dir = scratchDir();
  const { port, record, runDir } = await startDaemon(config, {
    dir,
    runDir: join(dir, config.run_dir ?? '.hartap'),
  });
  await record(() => request({ port }));
  await run('git', ['init'], { cwd: dir });
  expect((await run('git', ['add', '-n', '.'], { cwd: dir })).stdout).toBe("add 'hartap.yaml'\n");
  expect(statSync(runDir).mode & 0o777).toBe(0o700);
});
