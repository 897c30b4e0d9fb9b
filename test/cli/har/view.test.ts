import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { hartap, spawnHartap } from '../../support/daemon.js';
import { until } from '../../support/portable/until.js';
import { listen, scratchDir } from '../../support/scratch.js';
import { entry, harFile, harText } from '../../viewer/recordings.js';

const text = harText([entry('/orders'), entry('/cart')]);

test('it prints its address, serves until interrupted, and leaves nothing behind', async () => {
  const TMPDIR = scratchDir();
  const viewer = spawnHartap(['har', 'view', dirname(harFile(gzipSync(text)))], { env: { TMPDIR } });
  const [url] = await until(() => /^http:\S+(?=\n)/.exec(viewer.output.stdout));
  expect(await (await fetch(url)).text()).toContain('<title>test.har');
  expect(await viewer.stop('SIGINT')).toBe(0);
  expect(readdirSync(TMPDIR)).toEqual([]);
});

test('it reads standard input', async () => {
  const viewer = spawnHartap(['har', 'view', '-'], { env: { TMPDIR: scratchDir() }, stdio: 'pipe' });
  viewer.child.stdin.end(text);
  const [url] = await until(() => /^http:\S+(?=\n)/.exec(viewer.output.stdout));
  expect((await (await fetch(url.replace('/?', '/rows?'))).json()).items).toHaveLength(2);
});

test('--out writes a private page with the entries in it', async () => {
  const file = harFile(text);
  expect((await hartap(['har', 'view', dirname(file), '--out', `${file}.html`])).code).toBe(0);
  expect(readFileSync(`${file}.html`, 'utf8')).toMatch(/connect-src 'none'.*shop\.test\/orders/s);
  expect(statSync(`${file}.html`).mode & 0o777).toBe(0o600);
});

test.for([
  ['a file that is not HAR', '<html>', () => [], 1, /not a HAR file/],
  ['half a page from a cut file', text.slice(0, -40), (file) => ['--out', `${file}.html`], 1, /har repair/],
  ['to overwrite its input', text, (file) => ['--out', file], 2, /is an input/],
  ['a port that is taken', text, async () => ['--port', String(await listen(createServer()))], 1, /in use/],
])('it refuses %s', async ([, content, args, code, message]) => {
  const file = harFile(content);
  const result = await hartap(['har', 'view', file, ...(await args(file))]);
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
  expect(readdirSync(dirname(file))).toEqual(['test.har']);
  expect(readFileSync(file, 'utf8')).toBe(content);
});
