// What ordinary clients do that looks a little like a flood. No limit may act on it.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { session } from '../../support/clients.js';
import { expectContained, limitCounts, startGuarded } from '../../support/guards.js';
import { data, END_STREAM, head, initialWindow, odd, ping, post, rawSession } from '../../support/http2.js';
import { Type, windowUpdate } from '../../support/http2.js';
import { setUpOnce } from '../../support/lifetime.js';
import { need, run } from '../../support/programs.js';

const MIB = 'x'.repeat(1 << 20);
const routes = [
  { path: '/mib', respond: { body: MIB } },
  { path: '/quarter', respond: { body: MIB.slice(0, MIB.length / 4) } },
];
const daemon = setUpOnce(() => startGuarded({ routes }));

test('two window updates and a PING after each of 4,000 small frames', () =>
  expectContained(daemon, {}, async () => {
    const client = rawSession(daemon, initialWindow(1024), ...odd(4).map((id) => head(id, '/mib')));
    let ended = 0;
    client.onFrame(({ type, id, flags, payload: { length } }) => {
      if (type !== Type.DATA) return;
      ended += flags & END_STREAM;
      if (length > 0) client.send(windowUpdate(id, length), windowUpdate(0, length), ping());
    });
    await client.until(() => ended === 4);
    expect(odd(4).map(client.bytesOf)).toEqual(Array(4).fill(MIB.length));
  }));

test("two window updates for each 4 KiB of a long download, as Go's client may send them", () =>
  expectContained(daemon, {}, async () => {
    const client = rawSession(daemon, initialWindow(4 << 20), windowUpdate(0, 1 << 30), head(1, '/large'));
    const updates = Buffer.concat([windowUpdate(1, 4096), windowUpdate(0, 4096)]);
    let bytes = 0;
    client.onFrame(({ type, payload }) => {
      if (type !== Type.DATA) return;
      client.frames.pop();
      client.send(...Array(((bytes + payload.length) >> 12) - (bytes >> 12)).fill(updates));
      bytes += payload.length;
    });
    await client.until(() => bytes > 48 << 20 || client.goaways().length > 0);
    expect(client.goaways()).toEqual([]);
    client.socket.destroy();
  }));

test("a PING for each of 6,000 small messages, as gRPC's estimate of the bandwidth sends them", () =>
  expectContained(daemon, {}, async () => {
    const client = rawSession(daemon, post(1, '/h2c'));
    for (let round = 0; round < 20; round++) {
      client.send(
        ...Array(300)
          .fill([data(1, 'hello'), ping()])
          .flat(),
      );
      await client.roundTrip();
    }
    client.send(data(1, '', END_STREAM));
    expect(await client.body(1)).toBe('30000');
  }));

test('uploads that are cancelled in mid-flow', () =>
  expectContained(daemon, {}, async () => {
    const client = session(daemon);
    for (let i = 0; i < 20; i++) {
      const stream = client.request({ ':method': 'POST', ':path': '/begun' }).on('error', () => {});
      stream.write(MIB);
      await once(stream, 'data');
      stream.destroy(new Error('cancelled'));
    }
    expect((await once(client.request({ ':path': '/local' }), 'response'))[0][':status']).toBe(200);
  }));

test('nghttp with windows of 127 bytes', async (context) => {
  const before = await limitCounts(daemon);
  const { stdout } = await run(need(context, 'nghttp'), [
    '-w7',
    '-W7',
    `https://127.0.0.1:${daemon.port}/quarter`,
  ]);
  expect([stdout.length, await limitCounts(daemon)]).toEqual([MIB.length / 4, before]);
});
