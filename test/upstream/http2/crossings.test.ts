// Two things that an HTTP/2 upstream does in one packet, or while our own frames still wait.
import { expect, test } from 'vitest';
import { begin, request, session } from '../../support/clients.js';
import {
  answer,
  Code,
  data,
  END_STREAM,
  fields,
  frame,
  goAway,
  head,
  initialWindow,
} from '../../support/http2.js';
import { rawSession, reset, startFrameOrigin, Type, WIDE_OPEN, windowUpdate } from '../../support/http2.js';
import { proxyTo } from '../../support/origins.js';
import { until } from '../../support/portable/until.js';

const setting = (id, value) => frame(Type.SETTINGS, 0, 0, [0, id, 0, 0, 0, value]);
const arrived = (origin, path) => until(() => origin.requests.find((each) => each.path === path), path);

test('a request that waits for the connection does not get it from an answer that came with a GOAWAY', async () => {
  const origin = await startFrameOrigin(
    ({ peer, id, path }) => path === '/first' || peer.send(answer(id, 'ok')),
  );
  const { port } = await proxyTo(origin, { upstream: { pool: { max_connections: 1 } } });
  const client = rawSession({ port }, head(1, '/first'));
  const { peer, id } = await arrived(origin, '/first');
  peer.send(setting(3, 1));
  await peer.roundTrip();
  client.send(head(3, '/waiting', { method: 'POST', flags: END_STREAM }));
  await client.roundTrip();
  peer.send(answer(id, 'ok'), goAway(id));
  expect(await client.body(3)).toBe('ok');
  expect(origin.requests.map((each) => origin.peers.indexOf(each.peer))).toEqual([0, 1]);
});

test.for([
  ['a frame that ends the connection', frame(Type.PING, 0, 0, 'short')],
  ['a GOAWAY with an error', goAway(101, Code.INTERNAL_ERROR)],
])('a POST that waits in our output at %s is not sent a second time', async ([, fault]) => {
  const origin = await startFrameOrigin(
    ({ peer, id, path }) => path === '/big' || peer.send(answer(id, 'ok')),
  );
  const { port } = await proxyTo(origin);
  const big = begin({ port, method: 'POST', path: '/big' });
  const { peer } = await arrived(origin, '/big');
  peer.socket.pause();
  peer.send(WIDE_OPEN);
  let sentMiB = 0;
  const pour = () => sentMiB++ < 256 && big.upload.write(Buffer.alloc(1 << 20), pour);
  pour();
  const client = rawSession({ port });
  for (let before; before !== sentMiB;) {
    before = sentMiB;
    for (let i = 0; i < 50; i++) await client.roundTrip();
  }
  client.send(head(1, '/pay', { method: 'POST', flags: END_STREAM }));
  await client.roundTrip();
  peer.send(fault);
  expect(await client.body(1)).toMatch(/^502 /);
  expect(origin.peers).toHaveLength(1);
});

test('a tunnel that its origin ends and resets with NO_ERROR gives a slow client all its bytes', async () => {
  const origin = await startFrameOrigin(undefined, setting(8, 1));
  const { port } = await proxyTo(origin);
  const connect = {
    ':method': 'CONNECT',
    ':protocol': 'chat',
    ':scheme': 'https',
    ':path': '/',
    ':authority': 'a',
  };
  const client = rawSession({ port }, initialWindow(0), fields(1, connect));
  const { peer, id } = await arrived(origin, '/');
  const chunks = Array(4).fill(data(id, Buffer.alloc(16_000)));
  peer.send(fields(id, { ':status': '200' }), ...chunks, data(id, '', END_STREAM), reset(id, Code.NO_ERROR));
  await peer.closed;
  client.send(windowUpdate(1, 64_000));
  expect(await client.body(1)).toHaveLength(64_000);
  client.send(data(1, 'more'));
  expect(await client.resetOf(1)).toBe(Code.INTERNAL_ERROR);
});

test('an origin may give an upload back to its windows in steps of a few bytes', async () => {
  const origin = await startFrameOrigin(({ peer, id }) =>
    peer.onFrame(({ type, flags, payload }) => {
      if (type !== Type.DATA) return;
      const step = Buffer.concat([windowUpdate(id, 16), windowUpdate(0, 16)]);
      peer.send(...Array(payload.length >> 4).fill(step));
      if (flags & END_STREAM) peer.send(answer(id, 'ok'));
    }),
  );
  const { port } = await proxyTo(origin);
  expect((await request({ port, method: 'POST', body: Buffer.alloc(200_000) })).text).toBe('ok');
});

test('an origin whose 205 goes on is let go, though the client has all of its answer', async () => {
  const origin = await startFrameOrigin(({ peer, id }) => peer.send(fields(id, { ':status': '205' })));
  const { port } = await proxyTo(origin);
  expect((await request({ protocol: 'h2', session: session({ port }) })).status).toBe(205);
  expect(await origin.peers[0].resetOf(1)).toBe(Code.CANCEL);
});
