// Sessions in real applications, recorded with redaction on and replayed against a fresh instance, with no rule for them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { jsonLines } from '../har/samples.js';
import { PASSWORD, startAdmin, startWiki } from '../support/applications.js';
import { startDaemon } from '../support/daemon.js';
import { need, run } from '../support/programs.js';

const at = (port) => `http://127.0.0.1:${port}`;

/** `visit` gets a function that opens a page, or submits the form that has a field, as a browser would. */
async function record(context, port, visit) {
  const daemon = await startDaemon({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream: at(port) }],
  });
  const [jar, origin] = [join(daemon.dir, 'jar'), at(daemon.port)];
  let page = '';
  const browse = async (target, typed) => {
    const form =
      typed && page.split('<form').findLast((each) => each.includes(`name="${Object.keys(typed)[0]}"`));
    const hidden = [...(form?.split('</form')[0].matchAll(/<input[^>]*type="hidden"[^>]*>/g) ?? [])].map(
      ([input]) => ['name', 'value'].map((name) => new RegExp(` ${name}="([^"]*)"`).exec(input)?.[1] ?? ''),
    );
    const post = typed
      ? ['-H', `Origin: ${origin}`, '-d', `${new URLSearchParams([...hidden, ...Object.entries(typed)])}`]
      : [];
    const flags = ['-sL', '--compressed', '-b', jar, '-c', jar, ...post];
    return (page = (await run(need(context, 'curl'), [...flags, origin + target])).stdout);
  };
  const file = await daemon.record(() => visit(browse));
  expect(readFileSync(file, 'utf8')).not.toContain('horse');
  const replay = async (to, ...flags) => {
    const { code, stdout } = await daemon.cli(
      'har',
      'replay',
      file,
      '--to',
      at(to),
      '--unsafe-methods',
      '--json',
      ...flags,
    );
    const outcomes = jsonLines(stdout).slice(0, -1);
    return {
      code,
      outcomes,
      followed: outcomes.flatMap(({ followed = [] }) => followed.map(({ at }) => at)),
    };
  };
  return replay;
}

test('DokuWiki: a login and a page edit', async (context) => {
  const [recorded, fresh] = await Promise.all([startWiki(context), startWiki(context)]);
  const replay = await record(context, recorded, async (browse) => {
    await browse('/doku.php?id=start&do=login');
    await browse('/doku.php?id=start', { u: 'tester', p: PASSWORD });
    await browse('/doku.php?id=start&do=edit');
    expect(await browse('/doku.php', { wikitext: 'Written by a replay.', 'do[save]': '1' })).toContain(
      'Written by',
    );
  });

  const { code, followed } = await replay(fresh, '--field', `p=${PASSWORD}`, '--expect', 'fixed');
  expect(await (await fetch(`${at(fresh)}/doku.php?id=start&do=export_raw`)).text()).toBe(
    'Written by a replay.',
  );
  expect(followed).toEqual(
    expect.arrayContaining(['cookie DokuWiki', expect.stringMatching(/^cookie DW/), 'field sectok']),
  );
  expect(code).toBe(0);
});

test("Django's admin: a login, and forms with a CSRF token for a new id", async (context) => {
  const [recorded, fresh] = await Promise.all([startAdmin(context, 1), startAdmin(context, 40)]);
  const replay = await record(context, recorded, async (browse) => {
    await browse('/admin/');
    await browse('/admin/login/?next=/admin/', { username: 'tester', password: PASSWORD });
    await browse('/admin/auth/group/add/');
    await browse('/admin/auth/group/add/', { name: 'editors', _continue: '1' });
    expect(await browse('/admin/auth/group/2/change/', { name: 'authors' })).toContain(
      'changed successfully',
    );
  });

  const refused = await replay(fresh, '--field', 'password=wrong', '--expect', 'fixed');
  expect([refused.code, refused.outcomes[2].verdict]).toEqual([1, 'broken']);
  const { code, outcomes, followed } = await replay(fresh, '--field', `password=${PASSWORD}`);
  expect(await (await fetch(`${at(fresh)}/groups`)).json()).toEqual([{ id: 41, name: 'authors' }]);
  expect(followed).toEqual(expect.arrayContaining(['cookie sessionid', 'field csrfmiddlewaretoken', 'path']));
  expect(outcomes.flatMap(({ differences }) => differences)).toEqual([]);
  expect(code).toBe(0);
});
