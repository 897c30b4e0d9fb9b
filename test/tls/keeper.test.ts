import { rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Watched } from '../../src/tls/watched.js';
import { DAY_MS, makeCa } from '../support/portable/certificates.js';
import { scratchDir } from '../support/scratch.js';
import { makeLog, settingsFor, startKeeper } from './keepers.js';

const ca = makeCa().intermediate();

function siteFiles() {
  const site = ca.server();
  const dir = scratchDir({ 'cert.pem': site.chain, 'key.pem': site.key });
  const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const write = (next) => {
    writeFileSync(cert, next.chain);
    writeFileSync(key, next.key);
    return next;
  };
  return { site, cert, key, write, settings: settingsFor(dir, { certificates: [{ cert, key }] }) };
}

test('files that are written in place are picked up, even with their old modification time', async () => {
  const { cert, key, write, settings } = siteFiles();
  const { served } = await startKeeper(settings);
  const { atime, mtime } = statSync(cert);
  for (let round = 0; round < 3; round++) {
    const next = write(ca.server());
    for (const file of [cert, key]) utimesSync(file, atime, mtime);
    await expect.poll(() => served()[0].chain).toBe(next.chain);
  }
});

test('a bad pair is reported and leaves the old one in use, until it is mended', async () => {
  const { site, cert, key, write, settings } = siteFiles();
  const { served, errors, changes } = await startKeeper(settings);
  const next = ca.server();
  const harms = [
    ['does not match', () => writeFileSync(cert, next.chain)],
    ['is incomplete', () => write({ key: next.key, chain: next.chain.slice(0, -100) })],
    ['expired on', () => write(ca.server('localhost', { notAfter: Date.now() - DAY_MS }))],
    ['no such file', () => rmSync(key)],
  ];
  for (const [message, harm] of harms) {
    harm();
    await expect.poll(() => errors().at(-1)?.err.message).toContain(message);
    expect(served()[0].chain).toBe(site.chain);
  }
  write(next);
  await expect.poll(() => served()[0].chain).toBe(next.chain);
  expect(changes).toHaveLength(2);
});

test('the authorities for clients and upstreams are followed too', async () => {
  const dir = scratchDir({ 'trusted.pem': ca.cert });
  const file = join(dir, 'trusted.pem');
  const listener = { selfSigned: { hosts: [] }, clientAuth: { ca: file } };
  const { changes } = await startKeeper(settingsFor(dir, listener, { api: { ca: file } }));
  const next = makeCa();
  writeFileSync(file, next.cert);
  await expect.poll(() => changes.at(-1).listeners.get('0').clientCa).toBe(next.cert);
  expect(changes.at(-1).upstreams.get('api').ca).toBe(next.cert);
});

test('prepared settings count only once they are committed', async () => {
  const [first, second] = [siteFiles(), siteFiles()];
  const { keeper, served } = await startKeeper(first.settings);
  const prepared = await keeper.prepare(second.settings);
  await expect(
    keeper.prepare(settingsFor('', { certificates: [{ pfx: `${first.cert}.p12` }] })),
  ).rejects.toThrow();
  const renewed = first.write(ca.server());
  await expect.poll(() => served()[0].chain).toBe(renewed.chain);

  // That change may have reached a worker after the prepared credentials did.
  prepared.commit();
  await expect.poll(() => served()[0].chain).toBe(second.site.chain);
  const next = second.write(ca.server());
  await expect.poll(() => served()[0].chain).toBe(next.chain);
});

test('a failing onChange is logged, and later changes still arrive', async () => {
  const { write, settings } = siteFiles();
  const { keeper, served, errors } = await startKeeper(settings);
  const { onChange } = keeper;
  keeper.onChange = () => Promise.reject(new Error('no worker'));
  write(ca.server());
  await expect.poll(errors).toMatchObject([{ err: { message: 'no worker' } }]);
  keeper.onChange = onChange;
  const next = write(ca.server());
  await expect.poll(() => served()[0].chain).toBe(next.chain);
});

test('a file that is still growing is not read', async () => {
  const file = join(scratchDir({ file: '' }), 'file');
  let loads = 0;
  const watched = await Watched.open([file], async () => ++loads);
  const { log } = makeLog();
  for (const content of ['a', 'ab', 'abc']) {
    writeFileSync(file, content);
    expect(await watched.poll(log)).toBe(false);
  }
  expect([await watched.poll(log), await watched.poll(log), loads]).toEqual([true, false, 2]);
});

test('a load that failed for an outside reason is tried again, and logged once', async () => {
  onTestFinished(() => vi.useRealTimers());
  const results = ['old', new Error('EMFILE'), new Error('EMFILE'), 'new'];
  const watched = await Watched.open([], async () => {
    const result = results.shift();
    if (result instanceof Error) throw result;
    return result;
  });
  const { log, errors } = makeLog();
  for (const passedMs of [DAY_MS, 30_000, 30_000]) {
    vi.setSystemTime(Date.now() + passedMs);
    await watched.poll(log);
  }
  expect([watched.value, errors().length]).toEqual(['new', 1]);
});
