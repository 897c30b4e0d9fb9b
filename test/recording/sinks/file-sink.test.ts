import { copyFileSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { fileSink } from '../../../src/recording/sinks/file-sink.js';
import { harFiles, readEntries, readHar } from '../../support/portable/har.js';
import { scratchDir } from '../../support/scratch.js';
import { pathsOf, startRig } from '../rig.js';

const statusOf = (rig) => expect.poll(() => rig.recorder.status());
const sizesOf = (files) => files.map((file) => statSync(file).size);
const totalOf = (files) => sizesOf(files).reduce((a, b) => a + b);

function serveMany(rig, count) {
  const paths = Array.from({ length: count }, (_, i) => `/${i}`);
  for (const path of paths) rig.serve(path, {}, { body: 'é'.repeat(500) });
  return paths;
}

test('parts stay within rotate.size and hold every entry once, in order', async () => {
  const rig = await startRig({ on_start: true, rotate: { size: '8KiB' } });
  const paths = serveMany(rig, 30);
  const { files, bytes } = await rig.recorder.stop();
  expect(files).toEqual(harFiles(rig.dir));
  expect(Math.max(...sizesOf(files))).toBeLessThanOrEqual(8192);
  expect(bytes).toBe(totalOf(files));
  expect(pathsOf(await readEntries(rig.dir))).toEqual(paths);
});

test('an entry larger than a part gets a part of its own', async () => {
  const rig = await startRig({ on_start: true, rotate: { size: '1KiB' } });
  serveMany(rig, 3);
  const hars = await Promise.all((await rig.recorder.stop()).files.map(readHar));
  expect(hars.map(({ log }) => log.entries.length)).toEqual([1, 1, 1]);
});

test('rotate.every begins a part at the next entry', async () => {
  const rig = await startRig({ on_start: true, rotate: { every: '20ms' } });
  rig.serve('/a');
  await statusOf(rig).toMatchObject({ entries: 1 });
  await sleep(40);
  rig.serve('/b');
  expect((await rig.recorder.stop()).files).toHaveLength(2);
});

test('at max_total it stops loudly and counts the loss; it starts again once there is room', async () => {
  const rig = await startRig({ on_start: true, max_total: '20KiB', rotate: { size: '8KiB' } });
  serveMany(rig, 30);
  await statusOf(rig).toMatchObject({ recording: false, error: expect.stringContaining('max_total') });
  const { files, entries, dropped } = rig.recorder.status();
  expect(totalOf(files)).toBeLessThanOrEqual(20 * 1024);
  expect([entries + dropped, (await readEntries(rig.dir)).length]).toEqual([30, entries]);
  expect((await readHar(files.at(-1))).log._dropped).toBe(dropped);
  expect(rig.logs.at(-1)).toMatchObject({ level: 50, dropped });

  rig.reload({ max_total: '10KiB' });
  await expect(rig.recorder.start()).rejects.toThrow('max_total');
  for (const file of files) rmSync(file);
  expect(await rig.recorder.start()).toMatchObject({ recording: true, error: undefined });
});

test("drop-oldest keeps the newest entries, and touches no file that is not hartap's", async () => {
  const rig = await startRig({ on_start: true, max_total: '20KiB', when_full: 'drop-oldest' });
  const foreign = ['hartap-20000101T000000.000Z.har', 'kept.har'].map((name) => join(rig.dir, name));
  writeFileSync(foreign[0], 'x'.repeat(100_000));
  copyFileSync(rig.recorder.status().file, foreign[1]);
  const paths = serveMany(rig, 60);
  const { files, dropped, error } = await rig.recorder.stop();
  expect([dropped, error]).toEqual([0, undefined]);
  expect(harFiles(rig.dir)).toEqual([foreign[0], ...files, foreign[1]]);
  expect(totalOf(files)).toBeLessThanOrEqual(20 * 1024);
  const kept = pathsOf((await Promise.all(files.map(readHar))).flatMap(({ log }) => log.entries));
  expect(kept.length).toBeGreaterThan(4);
  expect(kept).toEqual(paths.slice(-kept.length));
});

test('a folder that cannot be made is an error in the log and the status, until it is mended', async () => {
  const rig = await startRig({ on_start: true }, { base: scratchDir({ recordings: 'a file' }) });
  expect(rig.recorder.status()).toMatchObject({ recording: false, error: expect.stringContaining(rig.dir) });
  expect(rig.logs).toMatchObject([{ level: 50 }]);
  expect(rig.capture.active).toBe(false);
  rmSync(rig.dir);
  await rig.recorder.start();
  rig.serve('/a');
  expect(await rig.finish()).toHaveLength(1);
});

test('if the folder is deleted under it, it goes on in a new file', async () => {
  const rig = await startRig({ on_start: true });
  rmSync(rig.dir, { recursive: true });
  rig.serve('/a');
  expect((await rig.recorder.stop()).files).toEqual(harFiles(rig.dir));
  expect(pathsOf(await readEntries(rig.dir))).toEqual(['/a']);
});

test('a torn file is repaired when the recorder opens', async () => {
  const first = await startRig({ on_start: true });
  serveMany(first, 3);
  const { file, bytes } = await first.recorder.stop();
  truncateSync(file, bytes - 200);
  const second = await startRig({}, { base: first.base });
  expect(pathsOf(await readEntries(second.dir))).toEqual(['/0', '/1']);
  expect(second.logs).toMatchObject(
    [/repaired/, /never swept/].map((words) => ({ level: 40, file, msg: expect.stringMatching(words) })),
  );
});

test('recorders that share a folder never overwrite each other', async () => {
  const dir = scratchDir();
  const rigs = await Promise.all([1, 2, 3, 4].map(() => startRig({}, { sink: fileSink(dir) })));
  await Promise.all(rigs.map((rig) => rig.recorder.start().then(() => rig.serve('/a'))));
  await Promise.all(rigs.map((rig) => rig.recorder.stop()));
  expect([readdirSync(dir).length, (await readEntries(dir)).length]).toEqual([4, 4]);
});
