// Streams that a client cancels, beside streams that it keeps. The daemon runs as a process, since a fault here freezes it.
import { once } from 'node:events';
import { constants } from 'node:http2';
import * as grpc from '@grpc/grpc-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { begin, request, session } from '../../support/clients.js';
import { metric, startDaemon } from '../../support/daemon.js';
import {
  cancel,
  head,
  odd,
  rawSession,
  Type,
  Code,
  END_STREAM,
  fields,
  reset,
  startFrameOrigin,
} from '../../support/http2.js';
import { startOrigin, proxyTo } from '../../support/origins.js';

const { NGHTTP2_CANCEL, NGHTTP2_ENHANCE_YOUR_CALM, NGHTTP2_REFUSED_STREAM } = constants;

/** `/endless` floods, `/begun` sends one byte, and `/held` nothing. */
async function setUp(limits) {
  const held = [];
  const origin = await startOrigin('http', ({ url }, response) => {
    const flood = () => response.write(Buffer.alloc(64 << 10), (error) => error || setImmediate(flood));
    if (url === '/endless') flood();
    else if (url === '/begun') response.write('x');
    else if (url === '/held') held.push(response);
    else response.end('ok');
  });
  const routes = [{ path: '/local', respond: { body: 'local' } }, { upstream: origin.url }];
  const daemon = await startDaemon({ limits, routes, admin: { listen: '127.0.0.1:0' } });
  return { ...daemon, held };
}

async function cancelOnceBegun(client, path) {
  const stream = client.request({ ':path': path });
  await once(stream, 'data');
  stream.close(NGHTTP2_CANCEL);
}

test('downloads that are cancelled after their first byte do not count, and the one beside them goes on', async () => {
  const { port } = await setUp({ http2_resets: 5 });
  const client = session({ port });
  const download = client.request({ ':path': '/endless' }).resume();
  for (let i = 0; i < 12; i++) await cancelOnceBegun(client, '/endless');
  expect((await request({ port })).text).toBe('ok');
  expect((await request({ protocol: 'h2', session: client })).text).toBe('ok');
  await once(download, 'data');
});

test('resets before any answer end that connection alone, and the log and the metrics name the limit', async () => {
  const daemon = await setUp({ http2_resets: 5 });
  const { port, held } = daemon;
  const neighbour = begin({ port, protocol: 'h2', path: '/held', hasBody: false });
  await expect.poll(() => held).toHaveLength(1);
  const client = session({ port });
  const goaway = once(client, 'goaway');
  await once(
    client
      .request({ ':path': '/endless' })
      .on('error', () => {})
      .resume(),
    'data',
  );
  for (let i = 0; i < 6; i++) {
    const stream = client.request({ ':path': '/held' }).on('error', () => {});
    await expect.poll(() => held).toHaveLength(i + 2);
    stream.close(NGHTTP2_CANCEL);
  }
  expect((await goaway)[0]).toBe(NGHTTP2_ENHANCE_YOUR_CALM);
  held[0].end('late');
  expect(await neighbour.read()).toMatchObject({ text: 'late', complete: true });
  expect(await daemon.logged(/at a limit/)).toMatchObject({ level: 'warn', limit: 'http2_resets' });
  expect(await metric(daemon, 'hartap_connections_limited_total', 'limit="http2_resets"')).toBe(1);
  expect((await daemon.status()).workerRestarts).toBe(0);
});

test('the limit can be raised', async () => {
  const { port } = await setUp({ http2_resets: 5000 });
  const client = rawSession({ port }, ...odd(3000).flatMap((id) => [head(id, '/local'), cancel(id)]));
  client.send(head(6001, '/'));
  expect(await client.body(6001)).toBe('ok');
  expect(client.of(Type.GOAWAY, 0)).toEqual([]);
});

test('a cancelled stream frees its place at once, however many went before, and no more than that', async () => {
  const { port } = await setUp({ http2_streams: 50, http2_resets: 5000 });
  const client = rawSession({ port }, ...odd(1500).flatMap((id) => [head(id, '/local'), cancel(id)]));
  let open = [];
  for (const first of [4001, 5001, 6001]) {
    const ids = odd(50, first);
    client.send(...open.map(cancel), ...ids.map((id) => head(id, '/begun')));
    await Promise.all((open = ids).map((id) => client.next(Type.DATA, id)));
  }
  client.send(head(7001, '/begun'));
  expect((await client.next(Type.RST_STREAM, 7001)).payload.readUInt32BE()).toBe(NGHTTP2_REFUSED_STREAM);
  expect(client.of(Type.HEADERS, 7001)).toEqual([]);
});

test('resets are found wherever the bytes are cut', async () => {
  const { port, held } = await setUp({ http2_resets: 5000 });
  const client = rawSession({ port }, ...odd(1500).flatMap((id) => [head(id, '/local'), cancel(id)]));
  const ids = odd(cancel(1).length, 4001);
  client.send(...ids.map((id) => head(id, '/held')));
  await expect.poll(() => held).toHaveLength(ids.length);
  for (const [i, id] of ids.entries()) {
    const probe = 5001 + 2 * i;
    client.send(head(probe, '/local'), cancel(id).subarray(0, i));
    await client.body(probe);
    client.send(cancel(id).subarray(i));
  }
  await expect.poll(() => held.filter(({ destroyed }) => !destroyed)).toEqual([]);
  expect(client.of(Type.GOAWAY, 0)).toEqual([]);
});

test('a gRPC client cancels 5,000 answered calls on one connection, beside a call that stays open', async () => {
  const codec = {
    requestSerialize: Buffer.from,
    requestDeserialize: String,
    responseSerialize: Buffer.from,
    responseDeserialize: String,
  };
  const service = { chat: { path: '/test.Words/chat', requestStream: true, responseStream: true, ...codec } };
  const server = new grpc.Server();
  server.addService(service, { chat: (call) => call.on('data', (word) => call.write(word)) });
  const originPort = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)),
  );
  onTestFinished(() => server.forceShutdown());
  const daemon = await startDaemon({ routes: [{ upstream: `h2c://127.0.0.1:${originPort}` }] });
  const client = new (grpc.makeGenericClientConstructor(service, 'Words'))(
    `ipv4:127.0.0.1:${daemon.port}`,
    grpc.credentials.createSsl(Buffer.from(daemon.ca)),
    { 'grpc.ssl_target_name_override': 'localhost', 'grpc.enable_http_proxy': 0 },
  );
  onTestFinished(() => client.close());
  const open = () => client.chat().on('error', () => {});
  const echo = async (call, word) => (call.write(word), (await once(call, 'data'))[0]);

  const kept = open();
  const broken = once(kept, 'error').then(([error]) => error.message);
  await echo(kept, 'first');
  const caller = async () => {
    for (let i = 0; i < 250; i++) {
      const call = open();
      await echo(call, 'x');
      call.cancel();
    }
  };
  await Promise.all(Array.from({ length: 20 }, caller));
  expect(await Promise.race([echo(kept, 'last'), broken])).toBe('last');
  expect((await daemon.status()).listeners[0].accepted).toBe(1);
});

test('streams of a first flight that are over http2_streams are refused and counted, and are no resets', async () => {
  const daemon = await setUp({ http2_streams: 10, http2_resets: 5 });
  const client = rawSession({ port: daemon.port }, ...odd(40).map((id) => head(id, '/begun')));
  await Promise.all(odd(10).map((id) => client.next(Type.DATA, id)));
  expect(await metric(daemon, 'hartap_connections_limited_total', 'http2_streams')).toBe(30);
  expect(client.of(Type.GOAWAY, 0)).toEqual([]);
  client.send(...odd(6, 101).map((id) => head(id, '/begun')));
  expect(await client.goaway()).toBe(NGHTTP2_ENHANCE_YOUR_CALM);
});

test.for([
  [1, 1],
  [2, 2],
  ['off', 4],
])(
  'an upstream session is replaced after many cancels, within max_connections: %s',
  async ([max_connections, expected]) => {
    const sessions = new Set();
    const { url } = await startOrigin('h2c', ({ stream }, response) => {
      sessions.add(stream.session);
      response.write('x');
    });
    const { port } = await startDaemon({
      routes: [{ upstream: 'one' }],
      upstreams: { one: { targets: url, pool: { max_connections } } },
    });
    const client = session({ port });
    const kept = [];
    for (let i = 0; i < 350; i++) {
      const stream = client.request({ ':path': '/' });
      expect(String(await once(stream, 'data'))).toBe('x');
      if (i % 25 === 0) kept.push(stream);
      else stream.close(NGHTTP2_CANCEL);
    }
    expect([sessions.size, kept.filter(({ closed }) => closed)]).toEqual([expected, []]);
  },
);

test.for([
  ['steadily', Array(100).fill(20)],
  ['in a burst at the end', [...Array(43).fill(20), 400, 20]],
])(
  'a full pool gives up a session before the origin ends it for cancels that come %s',
  async ([, rounds]) => {
    const { url } = await startOrigin('h2c', (_, response) => response.write('x'));
    const { port } = await startDaemon({
      limits: { http2_streams: 1000 },
      routes: [{ upstream: 'one' }],
      upstreams: { one: { targets: url, pool: { max_connections: 1 } } },
    });
    const client = session({ port });
    const open = async () => {
      const stream = client.request({ ':path': '/' }).on('error', () => {});
      expect(String(await once(stream, 'data'))).toBe('x');
      return stream;
    };
    const kept = await open();
    for (const length of rounds)
      for (const stream of await Promise.all(Array.from({ length }, open))) stream.close(NGHTTP2_CANCEL);
    await open();
    expect(kept.closed).toBe(false);
  },
);

describe('http2_resets counts a request that is given up', () => {
  test.for([
    ['after a 1xx', (id) => reset(id, Code.CANCEL)],
    ['for trailers that are too large', (id) => fields(id, { a: 'b'.repeat(2000) }, END_STREAM)],
  ])('%s', async ([, giveUp]) => {
    const origin = await startFrameOrigin(({ peer, id }) => peer.send(fields(id, { ':status': '103' })));
    const { port } = await proxyTo(origin, { limits: { http2_resets: 3, header_size: '1KiB' } });
    const client = rawSession({ port }, ...odd(4).map((id) => head(id, '/', { method: 'POST' })));
    await Promise.all(odd(4).map((id) => client.next(Type.HEADERS, id)));
    client.send(...odd(4).map(giveUp));
    expect(await client.goaway()).toBe(Code.ENHANCE_YOUR_CALM);
  });
});
