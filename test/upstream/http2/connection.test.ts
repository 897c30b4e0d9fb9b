import { constants } from 'node:http2';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { begin, request, session } from '../../support/clients.js';
import { mirror, proxyTo, startOrigin } from '../../support/origins.js';
import { freePort } from '../../support/portable/ports.js';
import { need, startProgram } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';

describe.each(['h2c', 'https h2'])('%s', (kind) => {
  /** Requests for /hold stay open in `held`. */
  async function setUp(options, handler = mirror) {
    const held = [];
    const origin = await startOrigin(
      kind,
      (request, response) => (request.url === '/hold' ? held.push(response) : handler(request, response)),
      options,
    );
    const { port } = await proxyTo(origin);
    const client = { port, protocol: 'h2', session: session({ port }) };
    const hold = async (count) => {
      const calls = Array.from({ length: count }, () => begin({ ...client, path: '/hold', hasBody: false }));
      await expect.poll(() => held).toHaveLength(count);
      return async () => {
        held.forEach((response) => response.end('done'));
        for (const call of calls) expect(await call.read()).toMatchObject({ text: 'done', complete: true });
      };
    };
    return { origin, client, held, hold };
  }

  test('a cold burst shares one connection', async () => {
    const { origin, hold } = await setUp();
    await (
      await hold(50)
    )();
    expect(origin.sockets).toHaveLength(1);
  });

  test("no session carries more than the peer's limit", async () => {
    const { origin, hold } = await setUp({ settings: { maxConcurrentStreams: 4 } });
    await (
      await hold(10)
    )();
    expect(origin.sockets).toHaveLength(3);
  });

  test.each([
    ['GOAWAY', (peer) => peer.close()],
    ['a lower limit', (peer) => peer.settings({ maxConcurrentStreams: 1 })],
  ])('after %s running streams finish, and others go to another session', async (_, act) => {
    const { origin, client, held, hold } = await setUp();
    const release = await hold(2);
    act(held[0].stream.session);
    expect(JSON.parse((await request({ ...client, method: 'POST', body: 'once' })).text).body).toBe('once');
    expect(origin.sockets).toHaveLength(2);
    await release();
  });

  test('a refused POST is sent again, on another session', async () => {
    let refusals = 1;
    const { origin, client, hold } = await setUp({}, (request, response) =>
      refusals-- > 0
        ? request.stream.on('error', () => {}).close(constants.NGHTTP2_REFUSED_STREAM)
        : mirror(request, response),
    );
    const release = await hold(1);
    expect(JSON.parse((await request({ ...client, method: 'POST', body: 'once' })).text).body).toBe('once');
    expect(origin.sockets).toHaveLength(2);
    await release();
  });

  test.each([
    ['a reset with NO_ERROR', (stream) => stream.destroy()],
    ['a reset with an error', (stream) => stream.destroy(new Error('broken'))],
    ['a session that ends', (stream) => stream.session.destroy()],
  ])('%s is a 502 before the head, and a cut body after it', async (_, act) => {
    const { client, held } = await setUp({}, ({ stream }) => act(stream));
    const call = begin({ ...client, path: '/hold', hasBody: false });
    await expect.poll(() => held).toHaveLength(1);
    held[0].write('part');
    await call.head;
    act(held[0].stream);
    expect((await call.read()).complete).toBe(false);
    expect((await request({ ...client, method: 'POST' })).status).toBe(502);
  });

  test('a client that leaves cancels its stream and leaves the session to others', async () => {
    const { origin, client, held } = await setUp({ settings: { maxConcurrentStreams: 1 } });
    const call = begin({ ...client, path: '/hold', hasBody: false });
    await expect.poll(() => held).toHaveLength(1);
    call.leave();
    await expect.poll(() => held[0].stream.rstCode).toBe(constants.NGHTTP2_CANCEL);
    expect((await request(client)).status).toBe(200);
    expect(origin.sockets).toHaveLength(1);
  });
});

test('nginx, which ends each session after a few requests, fails none of a burst of uploads', async (context) => {
  const app = await startOrigin('http', (request, response) => {
    let length = 0;
    request.on('data', (chunk) => (length += chunk.length)).on('end', () => response.end(String(length)));
  });
  const nginx = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path tmp;`,
  );
  const dir = scratchDir({
    'nginx.conf': `daemon off; master_process off; pid pid; events {} http { access_log off; ${temporary.join(' ')}
      server { listen 127.0.0.1:${nginx} http2; keepalive_requests 5; location / { proxy_pass ${app.url}; } } }`,
  });
  await startProgram(
    need(context, 'nginx'),
    ['-p', dir, '-e', 'stderr', '-c', join(dir, 'nginx.conf')],
    nginx,
  );
  const { port } = await proxyTo({ upstream: { targets: [`h2c://127.0.0.1:${nginx}`] } });
  const client = { protocol: 'h2', session: session({ port }), method: 'POST' };
  // The second size is too large to be sent again, so by then the limit must be known.
  for (const [count, size] of [
    [60, 100_000],
    [12, 500_000],
  ]) {
    const body = Buffer.alloc(size);
    const answers = await Promise.all(Array.from({ length: count }, () => request({ ...client, body })));
    expect(answers.map(({ text }) => text)).toEqual(Array(count).fill(String(size)));
  }
});

test('a GOAWAY that does not come again is not taken for a limit of requests', async () => {
  let restarts = 1;
  const origin = await startOrigin('h2c', ({ stream }, response) => {
    if (stream.id === 5 && restarts-- > 0) stream.session.goaway(constants.NGHTTP2_NO_ERROR, 3);
    else response.end();
  });
  const { port } = await proxyTo(origin);
  for (let i = 0; i < 10; i++) expect((await request({ port })).status).toBe(200);
  expect(origin.sockets).toHaveLength(3);
});

test('a session that leaves a request unanswered is not used again', async () => {
  const origin = await startOrigin('h2c', (_, response) => origin.sockets.length > 1 && response.end());
  const { port } = await proxyTo(origin, { upstream: { timeouts: { response: '100ms' } } });
  expect((await request({ port })).status).toBe(504);
  await expect.poll(async () => (await request({ port })).status).toBe(200);
});
