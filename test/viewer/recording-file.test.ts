import { mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RecordingFile } from '../../src/viewer/recording-file.js';
import { entryHolds, literally } from '../../src/viewer/search.js';
import { scratchDir } from '../support/scratch.js';
import { entry, grow, harFile, harText } from './recordings.js';

async function open(path) {
  const file = await RecordingFile.open(path);
  onTestFinished(() => file.close());
  return file;
}

const paths = ({ items }) => items.map(({ url }) => decodeURI(new URL(url).pathname));
const two = harText([entry('/é'), entry('/b')], { _dropped: 3, _unswept: true, _secretsOverflowed: true });

test.for([
  ['plain', two],
  ['pretty-printed with a BOM', `\ufeff${JSON.stringify(JSON.parse(two), null, 2)}`],
  ['UTF-16', Buffer.from(`\ufeff${two}`, 'utf16le')],
  ['gzipped', gzipSync(two)],
])('each row of a file that is %s leads to its entry', async ([, content]) => {
  const file = await open(harFile(content));
  const batch = await file.rows('');
  const about = { creator: 'test 1', dropped: 3, unswept: true, secretsOverflowed: true };
  expect(batch).toMatchObject({ state: 'end', problem: undefined, about });
  const entries = await Promise.all(batch.items.map(({ place }) => json(file.bytesAt(place))));
  expect(entries).toEqual([entry('/é'), entry('/b')]);
});

test('every row has the replica of its log, in a later batch and in a copy too', async () => {
  const log = { _replica: 'web', _instance: 'a41b07' };
  const path = harFile(harText([entry('/a')], log));
  const file = await open(path);
  const { cursor } = await file.rows('');
  grow(path, entry('/b'));
  expect((await file.rows(cursor)).items).toMatchObject([{ number: 2, replica: 'web-a41b07' }]);
  const copy = await open(harFile(gzipSync(harText([entry('/a')], log))));
  expect((await copy.rows('')).items).toMatchObject([{ replica: 'web-a41b07' }]);
});

test('a long file comes in batches that leave nothing out and repeat nothing', async () => {
  const file = await open(harFile(Array.from({ length: 5001 }, (_, i) => entry(`/${i + 1}`))));
  const first = await file.rows('');
  const second = await file.rows(first.cursor);
  expect([first.state, first.items.length]).toEqual(['more', 5000]);
  expect(second).toMatchObject({ state: 'end', items: [{ number: 5001, url: 'https://shop.test/5001' }] });
});

test('a recording is followed from before its first entry', async () => {
  const path = harFile([]);
  const file = await open(path);
  let batch = await file.rows('');
  expect(batch.items).toEqual([]);
  for (const name of ['/a', '/b']) {
    grow(path, entry(name), name === '/a' ? '' : undefined);
    batch = await file.rows(batch.cursor);
    expect(paths(batch)).toEqual([name]);
  }
  expect(await file.rows(batch.cursor)).toMatchObject({
    items: [],
    cursor: batch.cursor,
    problem: undefined,
  });
});

test('a sweep is noticed, even if it changes no length and nothing near the end', async () => {
  const rest = entry('/rest', { text: 'x'.repeat(10_000) });
  const path = harFile([entry('/secret'), rest]);
  const file = await open(path);
  const { cursor } = await file.rows('');
  renameSync(harFile([entry('/hidden'), rest]), path);
  const noticed = await file.rows(cursor);
  expect([noticed.state, paths(await file.rows(noticed.cursor))]).toEqual(['replaced', ['/hidden', '/rest']]);
});

test.for([
  ['shorter', []],
  ['longer', [entry('/x'), entry('/y'), entry('/z')]],
])('a file that is replaced by a %s one is noticed', async ([, entries]) => {
  const path = harFile([entry('/a'), entry('/b')]);
  const file = await open(path);
  const { cursor } = await file.rows('');
  writeFileSync(path, harText(entries));
  expect(await file.rows(cursor)).toMatchObject({ state: 'replaced', cursor: '', items: [] });
});

test.for([
  ['plain', two.slice(0, -40)],
  ['gzipped', gzipSync(two.slice(0, -40))],
])('a cut %s file gives its whole entries, and says how to mend it', async ([, content]) => {
  const batch = await (await open(harFile(content))).rows('');
  expect(paths(batch)).toEqual(['/é']);
  expect(batch.problem).toMatch(/test\.har: the file is cut short.*har repair/);
});

test('a temporary copy is removed at the end, and when the opening is given up', async () => {
  const path = harFile(gzipSync(two));
  const temporary = join(scratchDir(), 'tmp');
  mkdirSync(temporary);
  vi.stubEnv('TMPDIR', temporary);
  onTestFinished(() => void vi.unstubAllEnvs());
  const file = await RecordingFile.open(path);
  expect(readdirSync(temporary)).toHaveLength(1);
  await file.close();
  await expect(RecordingFile.open(path, { signal: AbortSignal.abort() })).rejects.toThrow(/aborted/);
  expect(readdirSync(temporary)).toEqual([]);
});

test('a search is literal, ignores case, and looks into every part of an entry', async () => {
  const encoded = (prefix) => Buffer.concat([Buffer.from(prefix), Buffer.from('a.b(é')]).toString('base64');
  const file = await open(
    harFile([
      entry('/none', { text: 'axb(é' }),
      entry('/body', { text: 'A.B(É' }),
      entry('/header', { request: { headers: [{ name: 'X', value: 'a.b(é' }] } }),
      entry('/base64', { response: { content: { encoding: 'base64', text: encoded([]) } } }),
      entry('/binary', { request: { postData: { _encoding: 'base64', text: encoded([0xff, 0]) } } }),
      entry('/message', { _webSocketMessages: [{ opcode: 2, data: encoded([]) }] }),
      entry('/tls', { _tls: { sni: 'a.b(é' } }),
    ]),
  );
  expect((await file.scan('', (each) => entryHolds(each, literally('a.b(é')))).items).toEqual([
    2, 3, 4, 5, 6, 7,
  ]);
});
