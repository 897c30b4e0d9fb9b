// The shape of the tree, and the rules on imports that `npm run lint` applies to it.
import { readdirSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import rules from '../.dependency-cruiser.cjs';
import { run } from './support/programs.js';
import { scratchDir } from './support/scratch.js';

const root = join(import.meta.dirname, '..');

/** Each is a chain of imports, and breaks that rule alone. */
const BREACHES = [
  ['no-cycles', 'har/a', 'har/b', 'har/a'],
  ['every-folder-has-its-place', 'har/c', 'utils'],
  ['every-folder-has-its-place', 'har/d', 'common/a'],
  ['every-folder-has-its-place', 'helpers/a', 'core/b'],
  ['imports-point-down', 'har/e', 'viewer/a'],
  ['imports-point-down', 'layers/a', 'routing/a'],
  ['core-imports-nothing-else', 'core/a', 'wire/a'],
  ['core-imports-nothing-else', 'core/c', 'npm:library'],
  ['codecs-have-no-sockets', 'wire/d', 'npm:library'],
  ['codecs-have-no-sockets', 'wire/b', 'node:net'],
  ['codecs-have-no-sockets', 'wire/c', 'core/system/a'],
  ['traffic-uses-our-engine', 'upstream/z', 'node:http2'],
  ['worker-never-imports-supervisor', 'daemon/worker/a', 'daemon/supervisor/a'],
  ['worker-never-imports-supervisor', 'daemon/worker/b', 'telemetry/a', 'recording/recorder/a'],
  ['supervisor-serves-no-traffic', 'daemon/supervisor/b', 'engine/engine'],
  ['supervisor-serves-no-traffic', 'daemon/supervisor/c', 'routing/a'],
  ['commands-hold-no-logic', 'cli/a', 'node:fs/promises'],
  ['commands-hold-no-logic', 'cli/b', 'upstream/a'],
  ['commands-hold-no-logic', 'cli/c', 'daemon/worker/c'],
  ['only-what-users-install', 'har/f', 'npm:for-tests'],
  ['only-what-users-install', 'har/g', 'npm:undeclared'],
  ['only-what-users-install', 'har/h', 'npm:not-installed'],
  ['only-what-users-install', 'har/i', '../test/a'],
];

function treeOf(chains) {
  const files = {
    'package.json': '{"dependencies":{"library":"1"},"devDependencies":{"for-tests":"1"}}',
    'node_modules/library/index.js': '',
    'node_modules/undeclared/index.js': '',
    'node_modules/for-tests/index.js': '',
  };
  for (const chain of chains) {
    chain.forEach((name, i) => {
      if (name.includes(':')) return;
      const next = chain[i + 1];
      const path = next?.includes(':')
        ? next.replace('npm:', '')
        : next && `./${relative(dirname(name), next)}.js`;
      files[`src/${name}.ts`] ??= path ? `import '${path}';\n` : '';
    });
  }
  return scratchDir(files);
}

test('each rule on imports can fail, and fails the lint', async () => {
  const cwd = treeOf(BREACHES.map(([, ...chain]) => chain));
  const args = ['src', '--config', join(root, '.dependency-cruiser.cjs')];
  const { code, stdout } = await run(join(root, 'node_modules/.bin/depcruise'), args, {
    cwd,
    env: { ...process.env, NO_COLOR: '1' },
  });
  const found = [...stdout.matchAll(/error ([\w-]+): src\/(\S+)\.ts/g)].map(([, rule, from]) => [rule, from]);
  expect(found.sort()).toEqual(BREACHES.map(([rule, from]) => [rule, from]).sort());
  expect(code).not.toBe(0);
  expect(new Set(found.map(([rule]) => rule))).toEqual(new Set(rules.forbidden.map(({ name }) => name)));
});

function entriesBelow(top) {
  const entries = readdirSync(join(root, top), { recursive: true, withFileTypes: true });
  return entries.map((entry) => ({ entry, folder: relative(root, entry.parentPath) }));
}

test('no folder of code holds more than sixteen files', () => {
  const counts = new Map();
  for (const { entry, folder } of ['src', 'test', 'bench'].flatMap(entriesBelow))
    if (entry.isFile()) counts.set(folder, (counts.get(folder) ?? 0) + 1);
  expect(counts.get('src')).toBe(2);
  expect([...counts].filter(([, count]) => count > 16)).toEqual([]);
});

test('the folders of test/ mirror those of src/', () => {
  const folders = (top) => new Set(entriesBelow(top).map(({ folder }) => relative(top, folder)));
  const sources = folders('src');
  const own = [...folders('test')].filter((folder) => !sources.has(folder));
  expect(own.sort()).toEqual(['deploy', 'support', 'support/portable']);
});
