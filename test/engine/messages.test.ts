// What a message keeps on its way through, for every pairing of client and upstream protocol.
import { createHash, randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { begin, request } from '../support/clients.js';
import { mirror, PAIRINGS, proxyTo, startOrigin } from '../support/origins.js';

describe.each(PAIRINGS)('$protocol to $kind', ({ protocol, kind }) => {
  async function setUp(handler, config) {
    const origin = await startOrigin(kind, handler);
    const { port } = await proxyTo(origin, config);
    const send = (options) => request({ port, protocol, ...options });
    return { origin, port, send, seen: async (options) => JSON.parse((await send(options)).text) };
  }

  test('the target arrives unchanged, with the client announced, over one connection', async () => {
    const { origin, seen, send } = await setUp(mirror);
    const headers = {
      Host: 'public.test',
      'X-Forwarded-For': '203.0.113.9',
      'X-Request-Id': 'mine',
      X_Forwarded_Host: 'x',
    };
    const response = await send({ path: '/a//b/%2F/../c?x=%20&y', headers });
    const got = JSON.parse(response.text);
    expect(got.url).toBe('/a//b/%2F/../c?x=%20&y');
    expect(got.headers.host ?? got.headers[':authority']).toBe('public.test');
    expect(got.headers).toMatchObject({
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'public.test',
      'x-request-id': response.headers['x-request-id'],
    });
    expect(got.headers['x-request-id']).not.toBe('mine');
    expect(got.headers).not.toHaveProperty('x_forwarded_host');
    expect((await seen({ method: 'OPTIONS', path: '*' })).url).toBe('*');
    expect(origin.sockets).toHaveLength(1);
  });

  test('header bytes above 0x7f, large and repeated headers pass both ways', async () => {
    const name = Buffer.from('naïve 日本').toString('latin1');
    const { send } = await setUp((request, response) => {
      response.setHeader('X-Before', request.headers['x-name']);
      response.setHeader('Set-Cookie', ['a=1', 'b=2']);
      response.setHeader('X-Large', request.headers['x-large']);
      response.end(Buffer.from('ok'));
    });
    const large = 'x'.repeat(40_000);
    const call = await send({
      method: 'POST',
      headers: { 'X-Name': name, 'X-Large': large, 'Content-Length': 0 },
    });
    expect(call.headers).toMatchObject({ 'x-before': name, 'set-cookie': ['a=1', 'b=2'], 'x-large': large });
  });

  test.each(['GET', 'DELETE', 'POST'])('%s is framed by the body that it has', async (method) => {
    const { seen } = await setUp(mirror);
    const lengths = ({ rawHeaders }) =>
      rawHeaders.filter((name) => /^(content-length|transfer-encoding)$/i.test(name));
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
      const got = await seen({ method, headers, body: 'hello' });
      expect(got.body).toBe('hello');
      expect(lengths(got).length).toBeLessThan(2);
    }
    const bare = await seen({ method });
    expect(bare.body).toBe('');
    expect(bare.headers).not.toHaveProperty('transfer-encoding');
  });

  test('a large body comes back byte for byte while it is still being sent', async () => {
    const { port } = await setUp((request, response) => request.pipe(response));
    const body = randomBytes(6 << 20);
    const call = begin({ port, protocol, method: 'POST' });
    call.upload.write(body.subarray(0, 10));
    await call.head;
    call.upload.write(body.subarray(10));
    call.end();
    const response = await call.read();
    const digest = (bytes) => createHash('sha1').update(bytes).digest('hex');
    expect([digest(response.body), response.complete]).toEqual([digest(body), true]);
  });

  test('large responses that run side by side keep their own bytes', async () => {
    const { send } = await setUp((request, response) => response.end(Buffer.alloc(1 << 20, request.url)));
    const paths = ['/a', '/b', '/c'];
    const bodies = await Promise.all(paths.map(async (path) => (await send({ path })).body));
    expect(bodies.map((body, i) => body.equals(Buffer.alloc(1 << 20, paths[i])))).toEqual([true, true, true]);
  });

  test('trailers pass both ways', async () => {
    const { send } = await setUp((request, response) => {
      request.resume().on('end', () => {
        response.write('body');
        response.addTrailers({ 'x-echo': request.trailers['x-sum'], 'x-te': request.headers.te });
        response.end();
      });
    });
    const headers = { TE: 'trailers', 'Transfer-Encoding': 'chunked' };
    const response = await send({ method: 'POST', headers, body: 'abc', trailers: { 'x-sum': '6' } });
    expect(response).toMatchObject({
      text: 'body',
      complete: true,
      trailers: { 'x-echo': '6', 'x-te': 'trailers' },
    });
  });

  test('1xx responses and responses without a body leave the connection usable', async () => {
    const { origin, send } = await setUp((request, response) => {
      response.writeEarlyHints({ link: '</a.css>; rel=preload' });
      const status = Number(request.url.slice(1));
      response.writeHead(status, status === 204 ? {} : { 'Content-Length': 5 });
      response.end(status === 200 && request.method === 'GET' ? 'hello' : undefined);
    });
    for (const [method, status, text] of [
      ['HEAD', 200, ''],
      ['GET', 204, ''],
      ['GET', 304, ''],
      ['GET', 200, 'hello'],
    ]) {
      const response = await send({ method, path: `/${status}` });
      expect(response).toMatchObject({
        status,
        text,
        informed: [{ status: 103, headers: { link: '</a.css>; rel=preload' } }],
      });
      expect(response.headers['content-length']).toBe(status === 204 ? undefined : '5');
    }
    expect(origin.sockets).toHaveLength(1);
  });

  test('100 Continue comes from the origin, or not at all', async () => {
    const { port } = await setUp((request, response) =>
      request.url === '/open' ? mirror(request, response) : response.writeHead(401).end('no'),
    );
    const headers = { Expect: '100-continue', 'Content-Length': 5 };
    const refused = await begin({ port, protocol, method: 'PUT', path: '/shut', headers }).read();
    expect(refused).toMatchObject({ status: 401, text: 'no', informed: [] });

    const call = begin({ port, protocol, method: 'PUT', path: '/open', headers });
    await expect.poll(() => call.informed).toMatchObject([{ status: 100 }]);
    call.upload.write('hello');
    call.end();
    expect(JSON.parse((await call.read()).text).body).toBe('hello');
  });

  test('an early 413 reaches a client that is still uploading', async () => {
    const { port } = await setUp((request, response) => {
      response.writeHead(413, { 'Content-Length': 7 });
      response.end('too big', () => (request.stream ? request.stream.close() : request.socket.destroy()));
    });
    const call = begin({ port, protocol, method: 'POST', headers: { 'Content-Length': 64 << 20 } });
    call.upload.write(Buffer.alloc(16 << 20));
    expect(await call.read()).toMatchObject({ status: 413, text: 'too big' });
  });

  test('host_header: target names the target, and header rules apply with placeholders', async () => {
    const route = {
      request_headers: {
        set: { 'X-Seen': '{scheme} {host} {path} {uri} {client_ip} {other}' },
        remove: ['X-Debug'],
      },
      response_headers: { set: { 'X-Id': '{request_id}' }, remove: ['Date'] },
    };
    const { origin, send } = await setUp(mirror, { route, upstream: { host_header: 'target' } });
    const response = await send({ path: '/p?q', headers: { Host: 'public.test:8443', 'X-Debug': '1' } });
    const { headers } = JSON.parse(response.text);
    expect(headers.host ?? headers[':authority']).toBe(
      origin.port ? `127.0.0.1:${origin.port}` : 'localhost',
    );
    expect(headers['x-seen']).toBe('https public.test /p /p?q 127.0.0.1 {other}');
    expect(headers).not.toHaveProperty('x-debug');
    expect(response.headers['x-id']).toBe(headers['x-request-id']);
  });
});
