import { once } from 'node:events';
import { request as send } from 'node:http';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { SpoolSpace } from '../../../src/actions/php/spool-space.js';
import { spool } from '../../../src/actions/php/spool.js';
import { sinkOf, sourceOf } from '../../../src/core/bodies/streams.js';
import { HartapError } from '../../../src/core/errors.js';
import { Exchange } from '../../../src/core/exchange.js';
import { FastCgiServer } from '../../../src/server/fastcgi/server.js';
import { startProxy } from '../../support/proxy.js';

const ROOM_BYTES = 200_000;

function begin(space) {
  const exchange = new Exchange({ source: {} }, {}, {}, {});
  const client = new PassThrough();
  onTestFinished(() => exchange.finish());
  const spooled = spool(exchange, sourceOf(client, 'BAD_REQUEST'), { maxBytes: Infinity, space });
  return { exchange, client, spooled };
}

function hasRoom(space, bytes) {
  if (!space.take(bytes)) return false;
  space.giveBack(bytes);
  return true;
}

test.for([
  ['memory', 10],
  ['a file', 100_000],
])('the room of an upload in %s is given back once, however it ends', async ([, lengthBytes]) => {
  const space = new SpoolSpace(ROOM_BYTES);
  const bytes = Buffer.alloc(lengthBytes, 'spool');
  const leave = ({ exchange }) => exchange.finish(new HartapError('CONNECTION_ABORTED', 'left'));
  const endings = [
    async function read({ client, spooled }) {
      client.end();
      const application = new PassThrough();
      (await spooled).body.pipe(sinkOf(application));
      expect((await buffer(application)).equals(bytes)).toBe(true);
    },
    async function unread(upload) {
      upload.client.end();
      await upload.spooled;
      leave(upload);
    },
    async function unfinished(upload) {
      leave(upload);
      // With the client's error, or that of a write to the file that has just been closed.
      await expect(upload.spooled).rejects.toThrow(/left|closed/);
    },
    async function tooLarge({ client, spooled }) {
      client.write(Buffer.alloc(ROOM_BYTES));
      await expect(spooled).rejects.toMatchObject({ code: 'BODY_TOO_LARGE' });
    },
  ];
  for (const end of endings) {
    const upload = begin(space);
    upload.client.write(bytes);
    await expect.poll(() => hasRoom(space, ROOM_BYTES), { interval: 1 }).toBe(false);
    await end(upload);
    await expect.poll(() => hasRoom(space, ROOM_BYTES), { interval: 1 }).toBe(true);
    expect(hasRoom(space, ROOM_BYTES + 1)).toBe(false);
  }
});

test('what was held before a reload counts after it', () => {
  const before = new SpoolSpace(10);
  before.take(8);
  const after = new SpoolSpace(12, before);
  expect([hasRoom(after, 4), hasRoom(after, 5)]).toEqual([true, false]);
  before.giveBack(8);
  expect(hasRoom(after, 12)).toBe(true);
});

test('uploads to different upstreams share spool_size, and the one that finds no room gets 503', async () => {
  const application = new FastCgiServer(async ({ stdin, stdout }) => {
    stdout.write(`\r\n${(await buffer(stdin)).length}`);
  });
  const targets = `fastcgi://127.0.0.1:${(await application.listen({ port: 0 })).port}`;
  onTestFinished(() => application.close(0));
  const { port } = await startProxy({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ path: '/a', upstream: 'a' }, { upstream: 'b' }],
    upstreams: { a: { targets }, b: { targets } },
    limits: { spool_size: `${ROOM_BYTES}B` },
  });
  const uploads = ['/a', '/b'].map((path) => {
    const upload = send({ host: '127.0.0.1', port, path, method: 'POST', agent: false });
    upload.on('error', () => {}).write(Buffer.alloc(ROOM_BYTES * 0.75));
    return { upload, status: once(upload, 'response').then(([response]) => response.resume().statusCode) };
  });
  expect(await Promise.race(uploads.map(({ status }) => status))).toBe(503);
  for (const { upload } of uploads) upload.end();
  expect((await Promise.all(uploads.map(({ status }) => status))).sort()).toEqual([200, 503]);
});
