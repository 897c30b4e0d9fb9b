// How streams share a connection, and how their windows follow their readers.
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { begin, request, session } from '../../support/clients.js';
import { application } from '../../support/guards.js';
import { Code, data, END_STREAM, head, initialWindow, MAX_31, post } from '../../support/http2.js';
import { rawSession, Type, windowUpdate } from '../../support/http2.js';
import { proxyTo, signal, startOrigin } from '../../support/origins.js';
import { startProxy } from '../../support/proxy.js';

const FRAME = Buffer.alloc(16_384);
const MIB = 1 << 20;

/** What the client may still send on a stream, by all that it has heard. */
function credit(client, id, sentBytes) {
  const { payload } = client.of(Type.SETTINGS, 0)[0];
  let at = 0;
  while (payload.readUInt16BE(at) !== 4) at += 6;
  const granted = (on) =>
    client.of(Type.WINDOW_UPDATE, on).reduce((sum, each) => sum + each.payload.readUInt32BE(), 0);
  return Math.min(payload.readUInt32BE(at + 2) + granted(id), 65_535 + granted(0)) - sentBytes;
}

test('streams take turns, so a small answer does not wait behind large ones', async () => {
  const { port } = await startProxy({
    routes: [{ path: '/small', respond: { body: 'small' } }, { respond: { body: 'x'.repeat(MIB) } }],
  });
  const client = rawSession({ port }, initialWindow(MAX_31), head(1, '/'));
  await client.until(() => client.bytesOf(1) === 65_535);
  client.send(head(3, '/'), head(5, '/'), head(7, '/small'));
  await client.next(Type.HEADERS, 7);
  client.frames.length = 0;
  client.send(windowUpdate(0, 60 * FRAME.length + 5));
  await client.until(() => [1, 3, 5, 7].reduce((sum, id) => sum + client.bytesOf(id), 0) > 60 * FRAME.length);
  expect(client.frames.findIndex(({ id }) => id === 7)).toBeOneOf([0, 1, 2, 3]);
  for (const id of [1, 3, 5]) expect(client.bytesOf(id) / FRAME.length).toBeCloseTo(20, -0.5);
});

describe.each(['http', 'h2c'])('to %s', (kind) => {
  async function setUp(handler) {
    const origin = await startOrigin(kind, handler, { maxSessionMemory: 1000 });
    const { port } = await proxyTo(origin);
    const client = { protocol: 'h2', session: session({ port }) };
    /** Far more than any first window goes each way, and to HTTP/2 over the one session that all streams share. */
    const serveNeighbour = async () => {
      const { body } = await request({
        ...client,
        method: 'POST',
        path: '/echo',
        body: Buffer.alloc(4 * MIB),
      });
      expect(body.length).toBe(4 * MIB);
      if (kind === 'h2c') expect(origin.sockets).toHaveLength(1);
    };
    return { client, serveNeighbour };
  }

  test('downloads that are not read hold up no neighbour, and go on when they are', async () => {
    const { client, serveNeighbour } = await setUp((request, response) =>
      request.url === '/echo' ? request.pipe(response) : application(request, response),
    );
    const calls = Array.from({ length: 20 }, () => begin({ ...client, path: '/large', hasBody: false }));
    const [{ stream }] = await Promise.all(calls.map((call) => call.head));
    await serveNeighbour();
    for (let bytes = 0; bytes < MIB; stream.resume()) bytes += (await once(stream, 'data'))[0].length;
  });

  test('uploads that are not read hold up no neighbour, and go on when they are', async () => {
    const unread = [];
    const { client, serveNeighbour } = await setUp((request, response) =>
      request.url === '/echo' ? request.pipe(response) : unread.push([request, response]),
    );
    const body = Buffer.alloc(16 * MIB);
    const calls = [1, 2].map(() => request({ ...client, method: 'POST', body }));
    await expect.poll(() => unread).toHaveLength(2);
    await serveNeighbour();
    for (const [request, response] of unread) application(request, response);
    for (const call of calls) expect((await call).text).toBe(String(body.length));
  });
});

test('an upload of 16 MiB takes few round trips, because its window grows', async () => {
  const arrived = signal();
  const proxy = await proxyTo(await startOrigin('http', (...both) => arrived.resolve(both)));
  const client = rawSession(proxy, post(1));
  const [request, response] = await arrived;
  let [sentBytes, arrivedBytes, roundTrips] = [0, 0, 0];
  request.on('data', (chunk) => (arrivedBytes += chunk.length)).on('end', () => response.end('whole'));
  // The line is slower than the origin, and so long that no update arrives before the window is used up.
  for (; sentBytes < 16 * MIB; roundTrips++) {
    await client.roundTrip();
    const end = Math.min(sentBytes + credit(client, 1, sentBytes), 16 * MIB);
    while (sentBytes < end) {
      const part = FRAME.subarray(0, end - sentBytes);
      client.send(data(1, part));
      for (sentBytes += part.length; arrivedBytes < sentBytes;) await once(request, 'data');
    }
  }
  client.send(data(1, '', END_STREAM));
  expect(await client.body(1)).toBe('whole');
  expect(roundTrips).toBeLessThanOrEqual(8);
});

test('an upload that overruns its window is reset, and the connection goes on', async () => {
  const origin = await startOrigin('h2c', ({ method }, response) => method === 'GET' && response.end('ok'));
  const client = rawSession(await proxyTo(origin), post(1), ...Array(256).fill(data(1, FRAME)), head(3, '/'));
  expect([await client.resetOf(1), await client.body(3)]).toEqual([Code.FLOW_CONTROL_ERROR, 'ok']);
});
