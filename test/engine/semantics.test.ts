// What an application and its client expect of whatever stands between them.
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { raw, request, session } from '../support/clients.js';
import { CLIENTS, mirror, proxyTo, startOrigin, startRawOrigin } from '../support/origins.js';
import { startProxy } from '../support/proxy.js';

const trusting = { listeners: [{ listen: '127.0.0.1:0', tls: 'off', trust_forwarded: '127.0.0.1' }] };

describe.each(CLIENTS)('%s', (protocol) => {
  test.each([
    ['h2c', true, 'http'],
    ['https h2', false, 'https'],
  ])(':scheme toward %s is that of the connection', async (kind, tls, scheme) => {
    const listeners = [{ listen: '127.0.0.1:0', tls: tls ? 'self-signed' : 'off' }];
    const { port } = await proxyTo(await startOrigin(kind, mirror), { listeners });
    expect(JSON.parse((await request({ port, protocol, tls })).text).headers).toMatchObject({
      ':scheme': scheme,
      'x-forwarded-proto': tls ? 'https' : 'http',
    });
  });

  test.each([
    ['2\r\nContent-Length: 2', 200],
    ['2, 2', 200],
    ['2 ,  2', 200],
    ['2, 3', 502],
    ['2,', 502],
  ])('Content-Length: %j is a %i', async (value, status) => {
    const origin = await startRawOrigin((socket) =>
      socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${value}\r\n\r\nok`),
    );
    const response = await request({ port: (await proxyTo(origin)).port, protocol });
    expect(response.status).toBe(status);
    const lengths = response.rawHeaders.filter((_, i, all) => /^content-length$/i.test(all[i - 1]));
    expect(lengths).toEqual([String(response.body.length)]);
  });

  test('with host_header: target, what names the target names the public address', async () => {
    let sent;
    const origin = await startOrigin('http', (_, response) => response.writeHead(302, sent).end());
    const { port } = await proxyTo(origin, { upstream: { host_header: 'target' }, ...trusting });
    const inner = `127.0.0.1:${origin.port}`;
    const ask = async (fields, more) => {
      sent = fields;
      return (await request({ port, protocol, tls: false, headers: { Host: 'shop.test:81', ...more } }))
        .headers;
    };
    expect(
      await ask({
        Location: `http://${inner}/a?next=http://${inner}/b`,
        'Content-Location': `//${inner}`,
        Refresh: `0; URL=https://${inner}/c`,
        Link: `<http://${inner}/2>; rel=next, <http://other.test/>; rel=x`,
        'Set-Cookie': ['a=1; Domain=127.0.0.1; Path=/', 'b=2; Domain=shop.test'],
      }),
    ).toMatchObject({
      location: `http://shop.test:81/a?next=http://${inner}/b`,
      'content-location': 'http://shop.test:81',
      refresh: '0; URL=http://shop.test:81/c',
      link: '<http://shop.test:81/2>; rel=next, <http://other.test/>; rel=x',
      'set-cookie': ['a=1; Path=/', 'b=2; Domain=shop.test'],
    });
    const behindProxy = { 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'www.test' };
    expect((await ask({ Location: `http://${inner}/` }, behindProxy)).location).toBe('https://www.test/');
    // The first sends the client to the same page, and would be a loop.
    for (const location of [
      `https://${inner}/`,
      `http://${inner}0/`,
      `http://${inner}@other.test/`,
      'http://127.0.0.1/',
      '/a',
    ])
      expect((await ask({ Location: location })).location).toBe(location);
  });

  test('{scheme} follows X-Forwarded-Proto from a trusted sender only', async () => {
    const listeners = [...trusting.listeners, { listen: '127.0.0.1:0', tls: 'off' }];
    const { ports } = await startProxy({ listeners, routes: [{ respond: { body: '{scheme}' } }] });
    const schemeOf = async (port, proto) =>
      (await request({ port, protocol, tls: false, headers: { 'X-Forwarded-Proto': proto } })).text;
    expect(await schemeOf(ports[0], 'https')).toBe('https');
    expect(await schemeOf(ports[0], 'HTTPS, http')).toBe('https');
    expect(await schemeOf(ports[0], 'javascript')).toBe('http');
    expect(await schemeOf(ports[1], 'https')).toBe('http');
  });

  test('Max-Forwards counts down on OPTIONS and TRACE, and at 0 we answer', async () => {
    const { port } = await proxyTo(await startOrigin('http', mirror));
    const ask = async (method, hops) => {
      const { status, text } = await request({ port, protocol, method, headers: { 'Max-Forwards': hops } });
      return text === '' ? status : JSON.parse(text).headers['max-forwards'];
    };
    expect([await ask('OPTIONS', '0'), await ask('TRACE', '0')]).toEqual([200, 405]);
    expect([await ask('OPTIONS', '3'), await ask('TRACE', '1'), await ask('GET', '0')]).toEqual([
      '2',
      '0',
      '0',
    ]);
  });

  test.each(['"v1"', 'v1', '"a,b-gzip"', 'W/"v1"'])(
    'after compress, the origin gets its tag %s back, also through another route and process',
    async (etag) => {
      const origin = await startOrigin('http', (request, response) => {
        if (request.method === 'PUT') return mirror(request, response);
        response.writeHead(200, { ETag: etag, 'Content-Type': 'text/plain' }).end('x'.repeat(1000));
      });
      const routes = [{ method: 'GET', compress: true, upstream: origin.url }, { upstream: origin.url }];
      const [first, second] = [await startProxy({ routes }), await startProxy({ routes })];
      const { headers } = await request({
        port: first.port,
        protocol,
        headers: { 'Accept-Encoding': 'gzip' },
      });
      expect([headers['content-encoding'], headers.etag.slice(0, 2)]).toEqual(['gzip', 'W/']);
      const conditions = {
        'if-match': `W/"other", ${headers.etag}`,
        if: `(<urn:lock> [${headers.etag}])`,
        'if-range': headers.etag,
      };
      const put = await request({
        port: second.port,
        protocol,
        method: 'PUT',
        body: 'a',
        headers: conditions,
      });
      expect(JSON.parse(put.text).headers).toMatchObject({
        'if-match': `W/"other", ${etag}`,
        if: `(<urn:lock> [${etag}])`,
        'if-range': headers.etag,
      });
    },
  );

  test('a 206 has the Vary of its 200, and is not compressed', async () => {
    const files = { 'www/a.txt': 'x'.repeat(1000), 'www/small.txt': 'xxxx', 'www/a.png': 'x'.repeat(1000) };
    const { port } = await startProxy({ routes: [{ files: { root: 'www' }, compress: true }] }, { files });
    const part = async (path) => {
      const { status, text, headers } = await request({
        port,
        protocol,
        path,
        headers: { Range: 'bytes=0-1', 'Accept-Encoding': 'gzip' },
      });
      return [status, text, headers.vary];
    };
    expect(await part('/a.txt')).toEqual([206, 'xx', 'Accept-Encoding']);
    expect(await part('/small.txt')).toEqual([206, 'xx', undefined]);
    expect(await part('/a.png')).toEqual([206, 'xx', undefined]);
  });

  test('a condition with a date to come, or with no date, is ignored', async () => {
    const { port } = await startProxy(
      { routes: [{ files: { root: 'www' } }] },
      { files: { 'www/index.html': 'a' } },
    );
    const statusOf = async (headers) => (await request({ port, protocol, headers })).status;
    const modified = (await request({ port, protocol })).headers['last-modified'];
    expect(await statusOf({ 'If-Modified-Since': modified })).toBe(304);
    for (const date of ['2999', 'Tue, 01 Jan 2999 00:00:00 GMT'])
      expect(await statusOf({ 'If-Modified-Since': date })).toBe(200);
    expect(await statusOf({ 'If-Unmodified-Since': '1' })).toBe(200);
    expect(await statusOf({ 'If-Unmodified-Since': 'Sun Nov  6 08:49:37 1994' })).toBe(412);
  });
});

test("an HTTP/2 client's WebSocket handshake is spelt as in RFC 6455", async () => {
  const origin = await startRawOrigin((socket) => socket.end('HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n'));
  const client = session(await proxyTo(origin));
  await once(client, 'remoteSettings');
  const offer = {
    origin: 'https://a',
    'sec-websocket-version': '13',
    'sec-websocket-protocol': 'p',
    'sec-websocket-extensions': 'e',
  };
  await once(
    client.request({ ':method': 'CONNECT', ':protocol': 'websocket', ':path': '/', ...offer }),
    'response',
  );
  const names = [
    'Host',
    'Origin',
    'Upgrade',
    'Connection',
    ...['Key', 'Version', 'Protocol', 'Extensions'].map((end) => `Sec-WebSocket-${end}`),
  ];
  expect(names.filter((name) => !origin.heads[0].includes(`\r\n${name}: `))).toEqual([]);
});

test("so is an HTTP/2 origin's answer to an HTTP/1.1 client", async () => {
  const origin = await startOrigin('h2c', mirror, { settings: { enableConnectProtocol: true } });
  origin.server.on('connect', (_, response) => response.writeHead(200, { 'sec-websocket-protocol': 'p' }));
  const offer = 'Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a2V5';
  const client = raw(
    { port: (await proxyTo(origin)).port, tls: true },
    `GET / HTTP/1.1\r\nHost: a\r\n${offer}\r\n\r\n`,
  );
  expect(await client.until(/\r\n\r\n/)).toContain('\r\nSec-WebSocket-Protocol: p\r\n');
});

test('with host_header: target, early hints name the public address too', async () => {
  const origin = await startOrigin('http', (_, response) => {
    response.writeEarlyHints({ link: `<${origin.url}/a.css>; rel=preload` });
    response.end();
  });
  const { port } = await proxyTo(origin, { upstream: { host_header: 'target' } });
  const [hints] = await once(
    session({ port }).request({ ':path': '/', ':authority': 'shop.test' }),
    'headers',
  );
  expect(hints.link).toBe('<https://shop.test/a.css>; rel=preload');
});

test.for([
  ['/app/login', '/form?a', '/app/form?a'],
  ['/app/login', '', '/app'],
  ['/app/login', '/application', '/app/application'],
  ['/app/login', '/app/form', '/app/form'],
  ['/app/login', '/app?a', '/app?a'],
  ['/app/login', '/app;id=1', '/app;id=1'],
  ['/v%c3%a9%40/login', '/v%c3%a9%40/form', '/v%c3%a9%40/form'],
  ['/v%3E%20%27%3B$1/login', '/form', '/v%3E%20%27%3B$1/form'],
])('with host_header: target and strip_prefix, %s sent on to "%s" arrives at %s', async ([path, to, end]) => {
  const origin = await startOrigin('http', (_, response) =>
    response.writeHead(302, { Location: origin.url + to, Link: `<${origin.url}${to}>; rel=next` }).end(),
  );
  const route = { path: ['/app', '/v*'], strip_prefix: true };
  const { port } = await proxyTo(origin, { route, upstream: { host_header: 'target' } });
  const { location, link } = (await request({ port, path, headers: { Host: 'shop.test' } })).headers;
  expect([location, link]).toEqual([`https://shop.test${end}`, `<https://shop.test${end}>; rel=next`]);
});
