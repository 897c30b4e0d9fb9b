// The files' side of a sweep. The test says what is found, and when a sweep may take its next step.
import { readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { harHead, headText } from '../../../src/har/file/layout.js';
import { FolderWriter } from '../../../src/recording/sinks/folder-writer.js';
import { repairFolder } from '../../../src/recording/sinks/folder.js';
import { Lines } from '../../../src/recording/sinks/lines.js';
import { scratchDir } from '../../support/scratch.js';

const NO_LOSSES = { dropped: 0, gaps: 0 };
const logOf = (file) => JSON.parse(readFileSync(file, 'utf8')).log;
const textsOf = (file) => logOf(file).entries.map(({ text }) => text);
const marksOf = (file) => Object.keys(logOf(file)).filter((key) => logOf(file)[key] === true);

async function start({ partBytes = Infinity, ...limits } = {}) {
  const dir = scratchDir();
  const secrets = [];
  const findings = {
    lateFinds: 0,
    overflowed: false,
    swept: [],
    sweep(entry, index) {
      findings.swept.push(index);
      if (entry.text.startsWith('reveals ') && secrets.includes('reveals')) find(entry.text.slice(8));
      const before = entry.text;
      for (const secret of secrets) entry.text = entry.text.replaceAll(secret, 'a-long-placeholder');
      return entry.text !== before;
    },
  };
  const find = (secret) => void (secrets.push(secret), findings.lateFinds++);
  const logs = [];
  const around = {
    tell() {},
    findings,
    turn: async () => {},
    log: (level, facts, msg) => logs.push({ level, ...facts, msg }),
  };
  const rotate = { bytes: partBytes, everyMs: Infinity };
  const settings = { dir, rotate, maxTotalBytes: Infinity, whenFull: 'stop', ...limits };
  const writer = await new FolderWriter(settings, headText(harHead({})), around).open();
  const write = (...texts) => {
    const lines = new Lines();
    for (const text of texts) lines.add({ text });
    return writer.write(lines, NO_LOSSES);
  };
  const stop = () => writer.close(NO_LOSSES).then(() => writer.finish());
  const rotated = (count) =>
    expect.poll(() => logs.filter(({ msg }) => /rotated/.test(msg)).length).toBe(count);
  return {
    dir,
    findings,
    find,
    logs,
    around,
    writer,
    write,
    stop,
    rotated,
    files: () => writer.stored.files,
  };
}

async function spyOnHandles(method) {
  const file = await open(process.execPath);
  await file.close();
  const original = Object.getPrototypeOf(file)[method];
  const spy = vi.spyOn(Object.getPrototypeOf(file), method);
  onTestFinished(() => spy.mockRestore());
  return { spy, original };
}

test('a stale file says so at every step, until a private file with all its entries takes its place', async () => {
  const rig = await start();
  const texts = ['é'.repeat(300_000), 'plain', 'one key', `${'x'.repeat(600_000)} key`, 'last key'];
  await rig.write(...texts);
  const [file] = rig.files();
  rig.find('key');
  await rig.write();
  expect(marksOf(file)).toEqual(['_unfinished', '_unswept']);
  rig.around.turn = async () => expect([textsOf(file), marksOf(file)]).toEqual([texts, ['_unswept']]);
  await rig.stop();
  expect(textsOf(file)).toEqual(texts.map((text) => text.replace('key', 'a-long-placeholder')));
  expect([marksOf(file), rig.findings.swept]).toEqual([[], [0, 1, 2, 3, 4]]);
  expect(statSync(file)).toMatchObject({ size: rig.writer.stored.bytes, mode: 0o100600 });
  expect(readdirSync(rig.dir)).toEqual([basename(file)]);
});

test('a file in which nothing changes is not copied, and one that is not stale is not read', async () => {
  const [stale, clean] = [await start(), await start()];
  await Promise.all([stale.write('plain'), clean.write('plain')]);
  const { ino } = statSync(stale.files()[0]);
  stale.find('key');
  stale.findings.overflowed = true;
  await Promise.all([stale.stop(), clean.stop()]);
  expect([statSync(stale.files()[0]).ino, marksOf(stale.files()[0])]).toEqual([ino, ['_secretsOverflowed']]);
  expect(clean.findings.swept).toEqual([]);
});

test('what a sweep finds is swept too', async () => {
  const rig = await start({ partBytes: 1 });
  await rig.write('key', 'reveals key');
  await rig.rotated(1);
  rig.find('reveals');
  await rig.stop();
  expect(rig.files().flatMap(textsOf).join()).not.toContain('key');
  expect(rig.files().flatMap(marksOf)).toEqual([]);
});

test('a part is swept beside the next, is marked when it grows stale again, and is swept at the stop', async () => {
  const rig = await start({ partBytes: 1 });
  await rig.write('early late');
  rig.find('early');
  let resume;
  const paused = new Promise((resolve) => (resume = resolve));
  rig.around.turn = () => paused;
  await rig.write('second');
  await rig.write();
  const [first, second] = rig.files();
  expect([marksOf(first), textsOf(second), rig.logs]).toEqual([['_unswept'], ['second'], []]);
  resume();
  await rig.rotated(1);
  expect([textsOf(first), marksOf(first)]).toEqual([['a-long-placeholder late'], []]);
  rig.find('late');
  await rig.write();
  expect(marksOf(first)).toEqual(['_unswept']);
  await rig.stop();
  expect([textsOf(first), marksOf(first)]).toEqual([['a-long-placeholder a-long-placeholder'], []]);
  expect(rig.writer.stored.bytes).toBe(statSync(first).size + statSync(second).size);
});

test('a part that waits behind the sweep of another is marked when it grows stale', async () => {
  const rig = await start({ partBytes: 1 });
  await rig.write('early');
  rig.find('early');
  await rig.write();
  let resume;
  const paused = new Promise((resolve) => (resume = resolve));
  rig.around.turn = () => paused;
  await rig.write('late', 'third');
  const second = rig.files()[1];
  expect(marksOf(second)).toEqual([]);
  rig.find('late');
  await rig.write();
  expect(marksOf(second)).toEqual(['_unswept']);
  resume();
  await rig.stop();
  expect([textsOf(second), rig.files().flatMap(marksOf)]).toEqual([['a-long-placeholder'], []]);
});

test('a part that grows stale while its draft is synced is marked without a further write', async () => {
  const rig = await start({ partBytes: 1 });
  await rig.write('early late');
  rig.find('early');
  const { spy } = await spyOnHandles('sync');
  spy.mockImplementationOnce(async () => rig.find('late'));
  await rig.write('second');
  await rig.rotated(1);
  expect(marksOf(rig.files()[0])).toEqual(['_unswept']);
  await rig.stop();
});

test.for([
  ['deleted', (file) => rmSync(file), []],
  ['renamed', (file) => renameSync(file, `${file}.kept`), [['_unswept']]],
])('a part that is %s amid its sweep does not come back', async ([, takeAway, marks]) => {
  const rig = await start({ partBytes: 1 });
  await rig.write('key', 'plain');
  await rig.rotated(1);
  const [first, second] = rig.files();
  rig.find('key');
  rig.around.turn = vi.fn().mockImplementationOnce(() => takeAway(first));
  await rig.stop();
  const others = readdirSync(rig.dir).filter((name) => name !== basename(second));
  expect(others.map((name) => marksOf(`${rig.dir}/${name}`))).toEqual(marks);
  expect([others.includes(basename(first)), rig.files()]).toEqual([false, [second]]);
  expect(rig.logs.at(-1)).toMatchObject({ level: 'warn', file: first });
});

test('a sweep begins again if another hartap that starts in the folder removes its draft', async () => {
  const rig = await start();
  await rig.write('key');
  rig.find('key');
  const { spy } = await spyOnHandles('sync');
  spy.mockImplementationOnce(() => repairFolder(rig.dir, pino({ enabled: false })));
  await rig.stop();
  const [file] = rig.files();
  expect([textsOf(file), marksOf(file), rig.findings.swept]).toEqual([['a-long-placeholder'], [], [0, 0]]);
});

test('a start warns of an unswept part, though the last one is clean', async () => {
  const rig = await start({ partBytes: 1 });
  await rig.write('key');
  rig.find('key');
  await rig.write();
  rig.around.turn = () => Promise.reject(new Error('cut short'));
  await rig.write('plain');
  await expect(rig.stop()).rejects.toThrow('cut short');
  const warn = vi.fn();
  await repairFolder(rig.dir, { warn });
  expect(rig.files().map(marksOf)).toEqual([['_unswept'], []]);
  expect(warn.mock.calls).toEqual([
    [{ file: rig.files()[0], unsweptFiles: 1 }, expect.stringContaining('never swept')],
  ]);
});

test('what a sweep adds counts toward max_total', async () => {
  const rig = await start({ partBytes: 1, maxTotalBytes: 2000, whenFull: 'drop-oldest' });
  await rig.write('key '.repeat(85), 'plain');
  rig.find('key');
  await rig.stop();
  expect([rig.files().flatMap(textsOf), readdirSync(rig.dir).length]).toEqual([['plain'], 1]);
});

test('a sweep that meets a full disk leaves the file whole and marked, and no draft', async () => {
  const rig = await start();
  await rig.write('key');
  rig.find('key');
  const { spy, original } = await spyOnHandles('write');
  spy.mockImplementation(function (bytes, ...rest) {
    if (bytes.includes('placeholder')) throw new Error('ENOSPC: no space left on device, write');
    return original.call(this, bytes, ...rest);
  });
  const [file] = rig.files();
  await expect(rig.stop()).rejects.toThrow(`cannot sweep ${file}: no space left on device (ENOSPC)`);
  expect([textsOf(file), marksOf(file), rig.writer.isStale]).toEqual([['key'], ['_unswept'], true]);
  expect([readdirSync(rig.dir).length, rig.logs]).toMatchObject([1, [{ level: 'error', file }]]);
});

test('each file is synced, and then its folder, before it is reported', async () => {
  const rig = await start({ partBytes: 1 });
  const { spy } = await spyOnHandles('sync');
  spy.mockImplementation(async function () {
    rig.logs.push({ msg: (await this.stat()).ino });
  });
  await rig.write('a', 'b');
  await rig.stop();
  const [folder, first, second] = [rig.dir, ...rig.files()].map((path) => statSync(path).ino);
  expect(rig.logs.map(({ msg }) => msg)).toEqual([first, folder, 'recording rotated', second, folder]);
});
