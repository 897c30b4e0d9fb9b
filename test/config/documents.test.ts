// What is written about the config must agree with the schema.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { jsonSchema, keyTree } from '../../src/config/schema/json-schema.js';
import { loadConfig } from '../support/config.js';
import { scratchDir } from '../support/scratch.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(root, path), 'utf8');
const committed = JSON.parse(read('config/hartap.schema.json'));
const inEditor = z.fromJSONSchema(committed);

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
];
const examples = pages
  .filter((page) => page.endsWith('.md') && existsSync(join(root, page)))
  .flatMap((page) =>
    [...read(page).matchAll(/^( *)```yaml\n(.*?)^ *```/gms)].map(({ 1: indent, 2: block, index, input }) => [
      `${page}:${input.slice(0, index).split('\n').length}`,
      block.replace(new RegExp(`^${indent}`, 'gm'), ''),
    ]),
  );

test.each(examples)('the example at %s loads, and an editor accepts it', (_, block) => {
  const config = /^listeners:/m.test(block) ? block : `${block}listeners: [{ listen: 8443 }]\n`;
  const env = Object.fromEntries([...block.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, '1']));
  const file = join(scratchDir({ 'example.yaml': config }), 'example.yaml');
  expect(loadConfig(file, env).listeners).not.toEqual([]);
  expect(inEditor.safeParse(parse(config, { merge: true })).error).toBeUndefined();
});

test('config/hartap.schema.json is current (else run `node scripts/schema.js`)', () => {
  expect(committed).toEqual(jsonSchema());
});

test.each([
  [{ listeners: [{ listen: 1, tsl: 'off' }] }],
  [{ listeners: [{ name: 'no address' }] }],
  [{ listeners: [{ listen: 1, protocol: 'ftp' }] }],
  [{ listeners: [{ listen: 1 }], shutdown_timeout: 30 }],
])('an editor refuses %j', (config) => {
  expect(inEditor.safeParse(config).success).toBe(false);
});

test('the reference has every key', () => {
  const reference = read('docs/config.md');
  // Its tables begin anew at each of these.
  const headings = ['listeners', 'routes', 'upstreams', '*', 'limits', 'recording'];
  const leaves = (tree, prefix) =>
    [...tree].flatMap(([key, below]) => {
      if (below.size === 0) return key === '*' ? [prefix.slice(0, -1)] : [prefix + key];
      const restarts = headings.includes(key) || (key === 'tls' && below.has('alpn'));
      return leaves(below, restarts ? '' : `${prefix}${key}.`);
    });
  const keys = leaves(keyTree(), '');
  expect(keys).toContain('pool.max_idle');
  expect(keys.filter((key) => !reference.includes(`\`${key}\``))).toEqual([]);
});
