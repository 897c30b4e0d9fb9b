// The package's API, as a program uses it.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as hartap from '../src/index.js';
import { request } from './support/clients.js';
import { mirror, proxyTo, startOrigin } from './support/origins.js';
import { readHar } from './support/portable/har.js';
import { run } from './support/programs.js';
import { scratchDir } from './support/scratch.js';

test('the exports are the promised ones', () => {
  expect(Object.keys(hartap).sort()).toEqual([
    'FastCgiServer',
    'HartapError',
    'callbackSink',
    'emitterToggle',
    'errorLine',
    'errorReport',
    'fileSink',
    'findCause',
    'functionToggle',
    'signalToggle',
    'startProxy',
    'streamSink',
  ]);
});

test('the example in the docs records one commented, redacted entry, and ends by itself', async () => {
  const cwd = scratchDir();
  const example = join(import.meta.dirname, '../docs/examples/record-in-process.js');
  expect(await run(process.execPath, [example, 'out.har'], { cwd })).toMatchObject({
    code: 0,
    stdout: 'you asked for /orders\n\n',
  });
  const { entries } = (await readHar(join(cwd, 'out.har'))).log;
  expect(entries).toMatchObject([
    { comment: 'tenant acme', response: { content: { text: 'you asked for /orders\n' } } },
  ]);
  expect(JSON.stringify(entries)).not.toContain('not-for-sharing');
});

test("the caller's own pool decides which connection a request gets", async () => {
  const origin = await startOrigin('http', mirror);
  const targets = [];
  let kept;
  const pool = (target) => {
    targets.push(target);
    return {
      acquire: (claim) =>
        kept?.ready ? claim.grant(kept) : claim.dial().then((made) => claim.grant((kept = made))),
      cancel() {},
      update() {},
      close: () => kept?.close(),
    };
  };
  const { port } = await proxyTo(origin, { upstream: { pool: 'off' } }, { pool });
  for (let i = 0; i < 3; i++) expect((await request({ port })).status).toBe(200);
  expect([targets, origin.sockets.length]).toEqual([[origin.url], 1]);
});

test('a comment function or a sink that throws leaves traffic alone', async () => {
  const broken = () => {
    throw new Error('broken');
  };
  const proxy = await proxyTo(
    await startOrigin('http', mirror),
    {},
    { comment: broken, sink: hartap.callbackSink(broken) },
  );
  await proxy.recording.start();
  expect((await request(proxy)).status).toBe(200);
  await expect
    .poll(() => proxy.recording.status())
    .toMatchObject({ recording: false, error: expect.stringContaining('broken') });
  expect((await request(proxy)).status).toBe(200);
});

test('a bad config, and a port in use, reject with a code', async () => {
  const options = { baseDir: scratchDir() };
  await expect(hartap.startProxy({ listener: [] }, options)).rejects.toMatchObject({ code: 'CONFIG' });
  const { port } = await startOrigin('http', mirror);
  await expect(
    hartap.startProxy({ listeners: [{ listen: port, tls: 'off' }] }, options),
  ).rejects.toMatchObject({ code: 'LISTEN' });
});

test('a program can search the causes of a rejection, and render it on one line or in full', async () => {
  const { port } = await startOrigin('http', mirror);
  const config = { listeners: [{ listen: port, tls: 'off' }] };
  const error = await hartap.startProxy(config, { baseDir: scratchDir() }).catch((thrown) => thrown);
  expect(hartap.findCause(error, 'EADDRINUSE')).toMatchObject({ port });
  expect(hartap.findCause(error, hartap.HartapError)).toBe(error);
  expect(hartap.findCause(error, 'ENOENT')).toBeUndefined();
  expect(hartap.errorLine(error)).toMatch(/^code=LISTEN message="cannot listen on [^\n]*$/);
  expect(hartap.errorReport(error)).toMatch(
    /^LISTEN: cannot listen on .*\n {4}at .*\ncaused by EADDRINUSE: /s,
  );
});
