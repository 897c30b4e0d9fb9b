// A recording's thread: what it must not hold up, how it dies, and its sweep from end to end.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { fileSink } from '../../../src/recording/sinks/file-sink.js';
import { callbackSink } from '../../../src/recording/sinks/sinks.js';
import { startDaemon } from '../../support/daemon.js';
import { readEntries, readHar } from '../../support/portable/har.js';
import { until } from '../../support/portable/until.js';
import { run } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';
import { pathsOf, startRig } from '../rig.js';

const KEY = 'q7Hn2Lw9Xv4Tz8Rb5Kd3';
const CONFIG = {
  workers: 1,
  listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
  recording: { on_start: true },
};
const get = async ({ port }, path, headers) =>
  (await fetch(`http://127.0.0.1:${port}${path}`, { headers })).text();
const issue = (rig) => rig.serve('/issue', {}, { body: `{"made":"${KEY}"}` });
const use = (rig) => rig.serve('/use', { headers: ['X-API-Key', KEY] });

function watchThreads() {
  const threads = [];
  const note = (thread) => threads.push(thread);
  process.on('worker', note);
  onTestFinished(() => void process.off('worker', note));
  return threads;
}

/** The thread runs `code` whenever it is about to encode an entry whose path is `/hook`. `round` counts from 1. */
function startWithHook(code) {
  const dir = scratchDir({
    'hook.mjs': `import { existsSync, writeFileSync } from 'node:fs';
      import { isMainThread } from 'node:worker_threads';
      const { stringify } = JSON;
      let round = 0;
      const block = () => {
        writeFileSync('blocked', '');
        while (!existsSync('released')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      };
      if (!isMainThread) JSON.stringify = (value, ...rest) => {
        const url = value?.request?.url ?? value;
        if (typeof url === 'string' && url.startsWith('http') && url.includes('/hook') && ++round) { ${code} }
        return stringify(value, ...rest);
      };`,
  });
  return startDaemon(CONFIG, { dir, env: { NODE_OPTIONS: `--import ${join(dir, 'hook.mjs')}` } });
}
const blocked = ({ dir }) => until(() => existsSync(join(dir, 'blocked')));

test('while the thread is busy, status and signals are answered and traffic goes on', async () => {
  const daemon = await startWithHook('block();');
  await get(daemon, '/hook');
  await blocked(daemon);
  daemon.signal('SIGHUP');
  await daemon.logged(/^reloaded/);
  expect(await get(daemon, '/next')).toBe('hello');
  expect((await daemon.status()).recording).toMatchObject({ recording: true, entries: 0 });
  writeFileSync(join(daemon.dir, 'released'), '');
  const { stdout } = await daemon.cli('record', 'stop');
  expect(pathsOf((await readHar(stdout.trim())).log.entries)).toEqual(['/hook', '/next']);
});

test('a thread lives only as long as its recording, which ends with it and says so', async () => {
  const threads = watchThreads();
  const rig = await startRig();
  expect(threads).toEqual([]);
  await rig.recorder.start();
  rig.serve('/written');
  await expect.poll(() => rig.recorder.status().entries).toBe(1);
  rig.serve('/lost');
  await threads[0].terminate();
  const { file, ...status } = await rig.recorder.stop();
  expect(status).toMatchObject({ entries: 1, dropped: 1, error: expect.stringContaining('thread exited') });
  expect((await readHar(file)).log).toMatchObject({ entries: { length: 1 }, _unfinished: true });

  await rig.recorder.start();
  rig.serve('/again');
  expect(await rig.recorder.stop()).toMatchObject({ entries: 1, error: undefined });
  expect(threads.map(({ threadId }) => threadId)).toEqual([-1, -1]);
});

test('an exception that ends the thread amid an entry disturbs nothing else', async () => {
  const daemon = await startWithHook('process.nextTick(() => { throw new Error("broken"); });');
  await get(daemon, '/hook');
  const { entries, dropped, msg } = await daemon.logged(/recording stopped/);
  expect([entries + dropped, msg]).toEqual([1, expect.stringContaining('thread failed: broken')]);
  expect([await get(daemon, '/next'), await daemon.stop()]).toEqual(['hello', 0]);
});

test('a program with flags that suit only its main script records', async () => {
  const cwd = scratchDir();
  const script = `import { startProxy } from '${pathToFileURL(join(import.meta.dirname, '../../../dist/index.js'))}';
    const proxy = await startProxy(${JSON.stringify({ ...CONFIG, routes: [{ respond: { body: '' } }] })});
    await fetch('http://127.0.0.1:' + proxy.addresses[0].port + '/a');
    await proxy.close();`;
  const flags = ['--inspect=127.0.0.1:0', '--title=odd', '--input-type=module', '-e', script];
  expect(await run(process.execPath, flags, { cwd })).toMatchObject({ code: 0 });
  expect(pathsOf(await readEntries(join(cwd, 'recordings')))).toEqual(['/a']);
});

test.for([
  ['recording.dir', () => undefined],
  ['fileSink', () => fileSink(scratchDir(), { rotate: { bytes: 1, everyMs: Infinity } })],
])('a value that is found secret late is swept from %s', async ([, sinkOf]) => {
  const rig = await startRig({ on_start: true }, { sink: sinkOf() });
  issue(rig);
  use(rig);
  const { files, bytes, ...status } = await rig.recorder.stop();
  const text = files.map((file) => readFileSync(file, 'utf8')).join('');
  expect(text).not.toMatch(new RegExp(`${KEY}|_unswept`));
  expect(status).toMatchObject({ entries: 2, unswept: undefined, error: undefined });
  expect(bytes).toBe(text.length);
});

test("a user's sink gets forward redaction only, and the status says so", async () => {
  const seen = [];
  const sink = callbackSink((entry) => seen.push(JSON.stringify(entry).includes(KEY)));
  const rig = await startRig({ on_start: true }, { sink });
  for (const step of [issue, use, issue]) step(rig);
  expect(await rig.recorder.stop()).toMatchObject({ unswept: true, error: undefined });
  expect(seen).toEqual([true, false, false]);
});

test('a sink that wraps `fileSink` has every part marked, as any may hold the value', async () => {
  const inner = fileSink(scratchDir(), { rotate: { bytes: 1, everyMs: Infinity } });
  const rig = await startRig({ on_start: true }, { sink: { open: (head) => inner.open(head) } });
  issue(rig);
  use(rig);
  const { files, error } = await rig.recorder.stop();
  const marks = await Promise.all(files.map(async (file) => (await readHar(file)).log._unswept));
  expect([marks, error]).toEqual([[true, true], undefined]);
});

test('secrets are remembered while a reload turns redaction off, and what it lets through stays', async () => {
  const rig = await startRig({ on_start: true });
  for (const [i, [step, redact]] of [
    [issue, false],
    [issue, undefined],
    [use, false],
  ].entries()) {
    step(rig);
    await expect.poll(() => rig.recorder.status().entries).toBe(i + 1);
    rig.reload({ redact });
  }
  expect((await rig.finish()).map((entry) => JSON.stringify(entry).includes(KEY))).toEqual([
    false,
    true,
    false,
  ]);
});

test('a kill amid a sweep leaves a whole file that says so, and the next start removes the draft', async () => {
  const daemon = await startWithHook('if (round === 2) block();');
  await get(daemon, `/hook?made=${KEY}`);
  await get(daemon, '/use', { 'x-api-key': KEY });
  const { file } = (await daemon.status()).recording;
  daemon.signal('SIGUSR2');
  await blocked(daemon);
  process.kill(-daemon.pid, 'SIGKILL');
  await daemon.exited;
  const dir = join(daemon.dir, 'recordings');
  writeFileSync(join(dir, `.hartap-${crypto.randomUUID()}.tmp`), 'half a draft');
  const next = await startDaemon({ ...CONFIG, recording: {} }, { dir: daemon.dir });
  expect(await next.logged(/never swept/)).toMatchObject({ level: 'warn', file });
  expect((await readHar(file)).log).toMatchObject({ entries: { length: 2 }, _unswept: true });
  expect(readdirSync(dir).filter((name) => name.endsWith('.tmp'))).toEqual([]);
});

test('a sweep that fails makes `record stop` fail and say so', async () => {
  const daemon = await startWithHook('if (round === 2) throw new Error("no room");');
  await get(daemon, `/hook?made=${KEY}`);
  await get(daemon, '/use', { 'x-api-key': KEY });
  const { code, stdout, stderr } = await daemon.cli('record', 'stop');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/not swept.*cannot sweep .*no room/s)]);
  expect((await readHar(stdout.trim())).log).toMatchObject({ entries: { length: 2 }, _unswept: true });
  expect(await daemon.logged(/^cannot sweep/)).toMatchObject({ level: 'error' });
});
