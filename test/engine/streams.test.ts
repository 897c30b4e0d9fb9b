// Bodies that are slow, endless or cut, for every pairing of client and upstream protocol.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { begin, request, watchEndStream } from '../support/clients.js';
import { mirror, PAIRINGS, proxyTo, signal, startOrigin } from '../support/origins.js';

describe.each(PAIRINGS)('$protocol to $kind', ({ protocol, kind }) => {
  /** The test plays the origin: `arrived` gives the first request and its response. */
  async function setUp(config, options) {
    const arrived = signal();
    const origin = await startOrigin(kind, (request, response) =>
      arrived.resolve({ request: request.on('error', () => {}), response }),
    );
    const proxy = await proxyTo(origin, config);
    const call = begin({ port: proxy.port, protocol, hasBody: options?.method !== undefined, ...options });
    if (options?.method === undefined) call.end();
    return { origin, proxy, call, ...(await arrived) };
  }

  test('an event stream gives its head at once and each event on arrival, and ends when the client leaves', async () => {
    const { call, response } = await setUp();
    response.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();
    const { stream } = await call.head;
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      response.write(event);
      expect(String((await once(stream, 'data'))[0])).toBe(event);
    }
    call.leave();
    await once(response, 'close');
  });

  test.each([{}, { 'Content-Length': 100 }])(
    'a body cut by the death of the origin never looks whole: %j',
    async (headers) => {
      const { origin, call, response } = await setUp();
      response.writeHead(200, headers).write('part');
      await once((await call.head).stream, 'data');
      origin.kill();
      expect((await call.read()).complete).toBe(false);
    },
  );

  test('an upload cut by its client never looks whole', async () => {
    const { call, request, response } = await setUp({}, { method: 'POST' });
    const isWhole = request.stream ? watchEndStream(request.stream) : () => request.complete;
    call.upload.write('part');
    await once(request, 'data');
    call.leave();
    await once(response, 'close');
    expect(isWhole()).toBe(false);
  });

  test('a client that stops reading pauses the origin', async () => {
    const { call, response } = await setUp();
    const chunk = Buffer.alloc(1 << 20);
    let sentMiB = 0;
    const pour = () => sentMiB++ < 512 && response.write(chunk, pour);
    pour();
    const { stream } = await call.head;
    for (let before; before !== sentMiB; await sleep(100)) before = sentMiB;
    expect(sentMiB).toBeLessThan(64);
    const stalledAt = sentMiB;
    stream.resume();
    await expect.poll(() => sentMiB).toBeGreaterThan(stalledAt);
  });

  test('an origin that stops reading pauses the client', async () => {
    const { call } = await setUp({}, { method: 'POST' });
    const chunk = Buffer.alloc(1 << 20);
    let sentMiB = 0;
    const pour = () => sentMiB++ < 512 && call.upload.write(chunk, pour);
    pour();
    for (let before; before !== sentMiB; await sleep(100)) before = sentMiB;
    expect(sentMiB).toBeLessThan(64);
  });

  test('an upload that takes longer than the response and header timeouts completes', async () => {
    const origin = await startOrigin(kind, mirror);
    const { port } = await proxyTo(origin, {
      upstream: { timeouts: { response: '1s' } },
      limits: { header_timeout: '1s', idle_timeout: '1s', body_timeout: '30s' },
    });
    const call = begin({ port, protocol, method: 'POST' });
    for (let i = 0; i < 12; i++) await sleep(100, call.upload.write('x'));
    call.end();
    expect(JSON.parse((await call.read()).text).body).toHaveLength(12);
  });

  test('a silent origin is a 504, and one that falls silent cuts the body', async () => {
    const origin = await startOrigin(
      kind,
      (request, response) => request.url === '/late' && response.write('part'),
    );
    const silent = await proxyTo(origin, { upstream: { timeouts: { response: '50ms' } } });
    const response = await request({ port: silent.port, protocol });
    expect(response).toMatchObject({
      status: 504,
      headers: { 'proxy-status': 'hartap; error=http_response_timeout' },
    });
    const late = await proxyTo(origin, { upstream: { timeouts: { idle: '50ms' } } });
    expect(await request({ port: late.port, protocol, path: '/late' })).toMatchObject({
      status: 200,
      complete: false,
    });
  });
});
