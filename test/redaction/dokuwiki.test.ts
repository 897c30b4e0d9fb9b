// A real login to Debian's DokuWiki, whose password is `p` and whose token is `sectok`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PASSWORD, startWiki } from '../support/applications.js';
import { startDaemon } from '../support/daemon.js';
import { need, run } from '../support/programs.js';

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
