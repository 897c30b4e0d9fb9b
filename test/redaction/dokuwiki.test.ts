// A real login to Debian's DokuWiki, whose password is `p` and whose token is `sectok`.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { freePort } from '../support/portable/ports.js';
import { need, needFile, run, startProgram } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';

const PASSWORD = 'correct horse battery';

async function startWiki(context) {
  const root = needFile(context, '/usr/share/dokuwiki');
  const dir = scratchDir({
    'before.php': "<?php define('DOKU_CONF', __DIR__ . '/');",
    'local.php':
      "<?php $conf['useacl'] = 1; $conf['savedir'] = __DIR__; $conf['updatecheck'] = 0; $conf['dnslookups'] = 0;",
    'acl.auth.php': '* @ALL 1\n* @user 8\n',
    'users.auth.php': `tester:${createHash('md5').update(PASSWORD).digest('hex')}:Tester:tester@wiki.test:user\n`,
  });
  for (const name of 'pages attic media media_attic meta media_meta cache index locks tmp log'.split(' '))
    mkdirSync(join(dir, name));
  const port = await freePort();
  const settings = ['-d', `auto_prepend_file=${dir}/before.php`, '-d', `session.save_path=${dir}/tmp`];
  await startProgram(need(context, 'php'), [...settings, '-S', `127.0.0.1:${port}`, '-t', root], port);
  return port;
}

test('neither the password nor the session is in the recording, and an audit finds no secret', async (context) => {
  const upstream = `http://127.0.0.1:${await startWiki(context)}`;
  const daemon = await startDaemon({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream }],
  });
  const jar = join(daemon.dir, 'jar');
  const browse = async (target, ...args) =>
    (
      await run(need(context, 'curl'), [
        '-sL',
        '--compressed',
        '-b',
        jar,
        '-c',
        jar,
        ...args,
        `http://127.0.0.1:${daemon.port}${target}`,
      ])
    ).stdout;

  let editor;
  const file = await daemon.record(async () => {
    await browse('/doku.php?id=start&do=login');
    await browse(
      '/doku.php?id=start',
      '-d',
      'sectok=&id=start&do=login&u=tester&r=1',
      '--data-urlencode',
      `p=${PASSWORD}`,
    );
    editor = await browse('/doku.php?id=start&do=edit');
  });

  expect(editor).toContain('Logged in as');
  const cookies = [...readFileSync(jar, 'utf8').matchAll(/\t(?:DokuWiki|DW\w+)\t(.+)/g)].map(
    (match) => match[1],
  );
  const token = /name="sectok" value="(\w+)"/.exec(editor)[1];
  expect(cookies).toHaveLength(2);
  const text = readFileSync(file, 'utf8');
  for (const secret of ['horse', token, ...cookies]) expect(text).not.toContain(secret);
  expect(text).toContain('do=login&u=tester');
  expect((await daemon.cli('har', 'audit', file, '--json')).stdout).not.toMatch(/"kind":"(?!personal)/);
});
