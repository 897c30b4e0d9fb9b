import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findConfig, findRunDir } from '../../src/config/load.js';
import { loadConfig } from '../support/config.js';
import { scratchDir } from '../support/scratch.js';

const fileWith = (content) => join(scratchDir({ 'hartap.yaml': content }), 'hartap.yaml');
const load = (content) => loadConfig(fileWith(content), {});

const CLEAN = `state_dir: /state
listeners:
  - listen: 8443
routes:
  - upstream: a
    comment: café
upstreams:
  a:
    targets: [http://localhost:3000]
    retries: 2
  b:
    targets: [http://localhost:3000]
    retries: 3
`;
const HEAD = CLEAN.slice(0, CLEAN.indexOf('upstreams:'));
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    'a byte-order mark': `\ufeff${CLEAN}`,
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'UTF-16LE': utf16(`\ufeff${CLEAN}`),
    'UTF-16BE': utf16(`\ufeff${CLEAN}`).swap16(),
    'UTF-16 without a mark': utf16(CLEAN),
    'a comment in Latin-1': Buffer.concat([Buffer.from('# für\n', 'latin1'), Buffer.from(CLEAN)]),
    'no-break spaces': CLEAN.replaceAll(' ', '\u00a0'),
    'tabs between values and comments': CLEAN.replace('retries: 2', 'retries:\t2\t# two'),
    'document markers': `%YAML 1.1\n---\n${CLEAN}...\n`,
    'quoted numbers': CLEAN.replace(/: (\d+)$/gm, ': "$1"'),
    'targets without a scheme': CLEAN.replaceAll('http://', ''),
    'single values for lists': CLEAN.replace(/[[\]]/g, ''),
    'empty sections': `${CLEAN}log:\nlimits:\n  # connections: 1\nrecording:\n`,
    'a merge key': `${HEAD}upstreams:\n  a: &a { targets: [3000], retries: 2 }\n  b: { retries: 3, <<: *a }`,
    'anchors under x-': `x-a: &a { retries: 2 }\nx-b: &b { targets: 3000, retries: 3 }\n${HEAD}upstreams: { a: { <<: [*a, *b] }, b: *b }`,
  }),
)('a file with %s is the same as the clean one', (_, content) => {
  expect(load(content)).toEqual(load(CLEAN));
});

test('text that looks like a number or a switch stays as typed', () => {
  const { routes } = load(
    'listeners: { listen: 1 }\nroutes: { respond: { body: 007, headers: { A: 1.10, B: True } } }',
  );
  expect(routes[0].action).toMatchObject({
    body: '007',
    headers: [
      ['A', '1.10'],
      ['B', 'True'],
    ],
  });
});

test('an anchor can serve a thousand routes', () => {
  const routes = '  - *route\n'.repeat(1000);
  expect(
    load(`x-route: &route { upstream: 3000 }\nlisteners: { listen: 1 }\nroutes:\n${routes}`).routes,
  ).toHaveLength(1000);
});

test('a file that cannot be read is named, with the reason', () => {
  const dir = scratchDir({ binary: Buffer.from([0x1f, 0x8b, 8, 0, 0]) });
  expect(() => loadConfig(join(dir, 'a.yaml'))).toThrow(
    `${dir}/a.yaml: cannot read the config: there is no such file`,
  );
  expect(() => loadConfig(dir)).toThrow('it is a folder');
  expect(() => loadConfig(join(dir, 'binary'))).toThrow('it is not text');
});

test('./hartap.yaml is found before ./config/hartap.yaml', () => {
  const [both, one] = [
    scratchDir({ 'hartap.yaml': '', 'config/hartap.yaml': '' }),
    scratchDir({ 'config/hartap.yaml': '' }),
  ];
  expect([findConfig(both), findConfig(one)]).toEqual([`${both}/hartap.yaml`, `${one}/config/hartap.yaml`]);
});

describe('the run folder', () => {
  test.each([
    ['a sound file', CLEAN, '/state/.hartap'],
    ['an invalid value', '{ "run_dir": "/run/a", "workers": "many" }', '/run/a'],
    ['broken YAML', 'routes: [\n\t"\nrun_dir: "${BASE}/a" # here\n', '/base/a'],
    ['broken YAML in UTF-16', utf16('\ufeffstate_dir: /s\r\n  x: [\r\n'), '/s/.hartap'],
    ['broken JSON', '{\n  "workers": 1\n  "run_dir": "/run/a",\n  "routes": [', '/run/a'],
  ])('is found in spite of %s', (_, content, expected) => {
    expect(findRunDir(fileWith(content), { BASE: '/base' })).toBe(expected);
  });

  test('is not guessed if it depends on a variable that is not set', () => {
    expect(() => findRunDir(fileWith('run_dir: ${BASE}'), {})).toThrow(/run_dir: .*BASE.*--run-dir/);
  });

  test('has its default if the file is gone', () => {
    const dir = scratchDir();
    expect(findRunDir(join(dir, 'gone.yaml'), {})).toBe(join(dir, '.hartap'));
    expect(findRunDir(join(dir, 'gone.yaml'), { RUNTIME_DIRECTORY: '/run/h' })).toBe('/run/h');
  });
});
