import { EventEmitter } from 'node:events';
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { Duplex, PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { emitterToggle, functionToggle, signalToggle } from '../../../src/recording/recorder/toggles.js';
import { callbackSink, streamSink } from '../../../src/recording/sinks/sinks.js';
import { harFiles, readEntries, readHar, validateHar } from '../../support/portable/har.js';
import { scratchDir } from '../../support/scratch.js';
import { answer, pathsOf, startRig } from '../rig.js';

const statusOf = (rig) => expect.poll(() => rig.recorder.status());

test('it starts stopped, and holds exactly what ended between start and stop', async () => {
  const rig = await startRig({ meta: { service: 'shop', comment: 'why' } });
  rig.serve('/before');
  expect([rig.capture.active, existsSync(rig.dir)]).toEqual([false, false]);
  await Promise.all([rig.recorder.start(), rig.recorder.start()]);
  rig.serve('/a');
  rig.serve('/b');
  const { files, entries, bytes } = await rig.recorder.stop();
  rig.serve('/after');

  expect(files).toEqual(harFiles(rig.dir));
  const { log } = await readHar(files[0]);
  expect(pathsOf(log.entries)).toEqual(['/a', '/b']);
  expect(log).toMatchObject({ pages: [], comment: 'why', _meta: { service: 'shop' }, _dropped: 0 });
  expect(entries).toBe(2);
  expect(statSync(files[0])).toMatchObject({ size: bytes, mode: 0o100600 });
  expect(readFileSync(files[0], 'utf8').match(/^\{"startedDateTime".*\},?$/gm)).toHaveLength(2);
  expect((await rig.recorder.stop()).files).toEqual([]);
});

test('quick starts and stops each make their own file, and the names sort by time', async () => {
  const { recorder, dir } = await startRig();
  const stops = Array.from({ length: 5 }, () => (void recorder.start(), recorder.stop()));
  expect((await Promise.all(stops)).map(({ file }) => file)).toEqual(harFiles(dir));
});

test('the file can be read while it grows, and an endless stream holds nothing back', async () => {
  const rig = await startRig({ on_start: true });
  answer(rig.begin('/endless'));
  rig.serve('/a');
  await statusOf(rig).toMatchObject({ recording: true, entries: 1 });
  expect(pathsOf(await readEntries(rig.dir))).toEqual(['/a']);
});

test('workers feed one recording in order of completion, and one may die or come late', async () => {
  const rig = await startRig({ on_start: true });
  const late = rig.addWorker();
  await expect.poll(() => late.capture.active).toBe(true);
  const slow = rig.begin('/4');
  late.serve('/1');
  rig.serve('/2');
  late.serve('/3');
  answer(slow).end();
  await statusOf(rig).toMatchObject({ entries: 4 });
  late.link.destroy();
  rig.serve('/5');
  expect(pathsOf(await rig.finish())).toEqual(['/1', '/2', '/3', '/4', '/5']);
});

test('a worker that never answers does not hold up the stop', async () => {
  const rig = await startRig({ on_start: true });
  rig.recorder.attach(new Duplex({ read() {}, write() {} }));
  rig.serve('/a');
  expect(pathsOf(await rig.finish())).toEqual(['/a']);
});

test('a worker that leaves hands over what it has', async () => {
  const rig = await startRig({ on_start: true });
  rig.serve('/done');
  rig.begin('/open');
  await rig.capture.close();
  expect((await rig.finish()).map((entry) => entry._incomplete)).toEqual([undefined, true]);
});

test('filters combine, and those of a start take the place of those in the config', async () => {
  const rig = await startRig({
    filter: { host: '*.shop.test', path: '/api', method: 'POST', status: '5xx' },
  });
  const traffic = () => {
    const wanted = { method: 'POST', host: 'A.shop.test:8443' };
    rig.serve('/x/../api/1', wanted, { status: 503 });
    rig.serve('/api/2', wanted, { status: 404 });
    rig.serve('/apiary', wanted, { status: 503 });
    rig.serve('/api/3', { ...wanted, method: 'PUT' }, { status: 503 });
    rig.serve('/api/4', { ...wanted, host: 'other.test' }, { status: 503 });
  };
  await rig.recorder.start().then(traffic);
  await rig.recorder.stop();
  await rig.recorder.start({ filter: { statuses: [{ min: 404, max: 404 }], hosts: [] } }).then(traffic);
  expect(pathsOf(await rig.finish())).toEqual(['/api/1', '/api/2']);
});

test('a recording with a duration stops by itself', async () => {
  const rig = await startRig();
  expect(await rig.recorder.start({ forMs: 20 })).toMatchObject({
    recording: true,
    stopsAt: expect.any(String),
  });
  await statusOf(rig).toMatchObject({ recording: false, stopsAt: undefined, error: undefined });
});

test('a reload changes a running recording, and equal secrets still match', async () => {
  const rig = await startRig({ on_start: true });
  rig.serve('/a?token=t&iban=1');
  await statusOf(rig).toMatchObject({ entries: 1 });
  rig.reload({ redact: { fields: ['iban'] }, max_body: '1B' });
  rig.serve('/b?token=t&iban=1');
  const [a, b] = await rig.finish();
  expect(b.request.queryString).toEqual([
    a.request.queryString[0],
    { name: 'iban', value: expect.stringMatching(/^redacted-/) },
  ]);
  expect([a, b].map(({ response }) => response.content.text)).toEqual(['ok', 'o']);
});

test('running bodies share one budget, long ones leave room for short ones, and it all comes back', async () => {
  const rig = await startRig({ on_start: true, max_memory: '1MiB' });
  const body = 'x'.repeat(600 * 1024);
  const streams = [1, 2].map(() => answer(rig.begin('/stream'), { body }));
  rig.serve('/short');
  for (const stream of streams) stream.end();
  rig.serve('/long', {}, { body });
  const kept = (await rig.finish()).map(({ response: { content } }) => [
    content.text.length,
    content._truncated,
  ]);
  expect(kept).toEqual([
    [2, undefined],
    [body.length, undefined],
    [168 * 1024, true],
    [body.length, undefined],
  ]);
});

describe('rewind and trigger', () => {
  test('a recording begins with the recent past, within max_size', async () => {
    const rig = await startRig({ rewind: { window: '1m', max_size: '10KiB' } });
    for (let i = 0; i < 10; i++) rig.serve(`/${i}`, {}, { body: 'x'.repeat(2500) });
    await statusOf(rig).toMatchObject({ rewind: { entries: 3 } });
    expect(existsSync(rig.dir)).toBe(false);
    const running = rig.begin('/running?token=abc');
    await rig.recorder.start();
    answer(running).end();
    const entries = await rig.finish();
    expect(pathsOf(entries)).toEqual(['/7', '/8', '/9', '/running']);
    expect(entries[3].request.url).toContain('token=redacted-');
  });

  test('after a flood it begins with the newest entries, without a gap', async () => {
    const rig = await startRig({
      rewind: { window: '1m', max_size: '6MiB' },
      max_body: '64KiB',
      redact: false,
    });
    const body = Buffer.alloc(64 * 1024, 'x');
    const paths = Array.from({ length: 300 }, (_, i) => `/${i}`);
    for (const [i, path] of paths.entries()) {
      if (i % 50 === 0) await sleep(30);
      rig.serve(path, {}, { body });
    }
    await rig.recorder.start();
    // 96 of these bodies are 6 MiB, and their heads take the room of one.
    expect(pathsOf(await rig.finish())).toEqual(paths.slice(-95));
  });

  test('the past outlives its worker, and a start that fails', async () => {
    const rig = await startRig({ rewind: { window: '1m' } }, { base: scratchDir({ recordings: 'a file' }) });
    rig.serve('/a');
    await statusOf(rig).toMatchObject({ rewind: { entries: 1 } });
    rig.link.destroy();
    await expect(rig.recorder.start()).rejects.toThrow('cannot write');
    rmSync(rig.dir);
    await rig.recorder.start();
    expect(pathsOf(await rig.finish())).toEqual(['/a']);
  });

  test('what is older than the window is forgotten', async () => {
    const rig = await startRig({ rewind: { window: '30ms' } });
    rig.serve('/old');
    await sleep(100);
    await rig.recorder.start();
    rig.serve('/new');
    expect(pathsOf(await rig.finish())).toEqual(['/new']);
  });

  test("the past goes through a start's filter too", async () => {
    const rig = await startRig({ rewind: { window: '1m' } });
    rig.serve('/a');
    rig.serve('/b');
    await rig.recorder.start({ filter: { paths: ['/b'] } });
    expect(pathsOf(await rig.finish())).toEqual(['/b']);
  });

  test('a status saves the ring by itself, once in a cooldown', async () => {
    const rig = await startRig({
      rewind: { window: '1m' },
      trigger: { status: '5xx', after: '10ms', cooldown: '1h' },
    });
    rig.serve('/fine');
    rig.serve('/fault', {}, { status: 500 });
    await statusOf(rig).toMatchObject({ recording: false, cause: 'trigger', entries: 2 });
    rig.serve('/again', {}, { status: 500 });
    await statusOf(rig).toMatchObject({ recording: false, rewind: { entries: 1 } });
    expect(pathsOf(await rig.finish())).toEqual(['/fine', '/fault']);
  });

  test('a slow answer does so even without rewind, and a start makes that recording stay', async () => {
    const rig = await startRig({ trigger: { slower_than: '10ms', after: '1h' } });
    const slow = rig.begin('/slow');
    await sleep(30);
    answer(slow).end();
    await statusOf(rig).toMatchObject({ recording: true, cause: 'trigger' });
    rig.serve('/next');
    expect(await rig.recorder.start()).toMatchObject({ cause: 'request', stopsAt: undefined });
    expect(pathsOf(await rig.finish())).toEqual(['/slow', '/next']);
  });

  test('a long event stream is no slow answer', async () => {
    const rig = await startRig({ rewind: { window: '1m' }, trigger: { slower_than: '200ms' } });
    const stream = answer(rig.begin('/events'), { headers: ['Content-Type', 'text/event-stream'] });
    await sleep(250);
    stream.end();
    await statusOf(rig).toMatchObject({ rewind: { entries: 1 } });
    expect((await rig.recorder.stop()).startedAt).toBeUndefined();
  });
});

describe('sinks', () => {
  test('a stream gets one whole document', async () => {
    const stream = new PassThrough();
    const written = text(stream);
    const rig = await startRig({ on_start: true }, { sink: streamSink(stream) });
    rig.serve('/a');
    rig.serve('/b');
    await rig.recorder.stop();
    expect(pathsOf((await validateHar(JSON.parse(await written))).log.entries)).toEqual(['/a', '/b']);
    await expect(rig.recorder.start()).rejects.toThrow('has ended');
  });

  test('a stream that fails stops the recording', async () => {
    let writes = 0;
    const stream = new Writable({ write: (_, __, done) => done(writes++ > 0 ? new Error('gone') : null) });
    const rig = await startRig({ on_start: true }, { sink: streamSink(stream) });
    rig.serve('/a');
    await statusOf(rig).toMatchObject({ recording: false, error: 'gone', entries: 0, dropped: 1 });
  });

  test('a callback that throws stops the recording, is logged, and is tried again at the next start', async () => {
    const seen = [];
    const sink = callbackSink(({ request }) => {
      if (request.url.endsWith('/bad')) throw new Error('no room');
      seen.push({ request });
    });
    const rig = await startRig({ on_start: true }, { sink });
    for (const path of ['/a', '/bad', '/lost']) rig.serve(path);
    await statusOf(rig).toMatchObject({ recording: false, error: 'no room', entries: 1, dropped: 2 });
    expect(rig.logs.at(-1)).toMatchObject({ level: 50, msg: 'recording stopped: no room' });
    expect(rig.capture.active).toBe(false);
    await rig.recorder.start();
    rig.serve('/b');
    expect(await rig.recorder.stop()).toMatchObject({ error: undefined, totalEntries: 2, totalDropped: 2 });
    expect(pathsOf(seen)).toEqual(['/a', '/b']);
  });

  test('behind a sink that is stuck, the queue stays bounded and every entry is written or counted', async () => {
    let release;
    const stuck = new Promise((resolve) => (release = resolve));
    let reported;
    const sink = { open: () => ({ write: () => stuck, close: (dropped) => void (reported = dropped) }) };
    const rig = await startRig({ on_start: true, redact: false }, { sink });
    const body = Buffer.alloc(2 ** 20, 'x');
    for (let i = 0; i < 120; i++) await nextTurn(rig.serve('/', {}, { body }));
    await expect.poll(() => rig.recorder.status().dropped).toBeGreaterThan(20);
    release();
    const { entries, dropped } = await rig.recorder.stop();
    expect([entries + dropped, reported]).toEqual([120, dropped]);
    expect(rig.logs.filter(({ msg }) => /dropping entries/.test(msg))).not.toEqual([]);
  });

  test('a worker drops and counts what its link has no room for', async () => {
    const rig = await startRig({ on_start: true, redact: false }, { sink: callbackSink(() => {}) });
    const body = Buffer.alloc(2 ** 20, 'x');
    for (let i = 0; i < 50; i++) rig.serve('/', {}, { body });
    const { entries, dropped } = await rig.recorder.stop();
    expect([entries + dropped, dropped > 10]).toEqual([50, true]);
  });

  test('a sink that never answers does not hold up the stop for ever', async () => {
    const rig = await startRig({ on_start: true }, { sink: callbackSink(() => new Promise(() => {})) });
    rig.serve('/a');
    expect(await rig.recorder.stop()).toMatchObject({
      recording: false,
      dropped: 1,
      error: expect.stringContaining('slow'),
    });
  });
});

describe('toggles', () => {
  const emitter = new EventEmitter();
  let wanted = false;
  test.for([
    ['an emitter', emitterToggle(emitter), (on) => emitter.emit(on ? 'start' : 'stop')],
    ['a function', functionToggle(() => wanted, 5), (on) => (wanted = on)],
    [
      'signals',
      signalToggle('SIGURG', 'SIGWINCH'),
      (on) => process.kill(process.pid, on ? 'SIGURG' : 'SIGWINCH'),
    ],
  ])('%s starts and stops it', async ([, toggle, set]) => {
    const rig = await startRig();
    rig.recorder.follow(toggle);
    set(true);
    await statusOf(rig).toMatchObject({ recording: true });
    rig.serve('/a');
    set(false);
    await statusOf(rig).toMatchObject({ recording: false, entries: 1 });
  });
});
