// The PROXY protocol in and out, against HAProxy, nginx and hartap itself.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { buildProxyHeader } from '../../src/wire/proxy/builder.js';
import { dial, raw, request, session } from '../support/clients.js';
import { CLIENTS, mirror, proxyTo, startOrigin } from '../support/origins.js';
import { makeCa } from '../support/portable/certificates.js';
import { freePort } from '../support/portable/ports.js';
import { need, startProgram } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { listen, scratchDir } from '../support/scratch.js';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';
const V1 = 'PROXY TCP4 192.0.2.1 192.0.2.2 1111 443\r\n';
const LOCAL = ['127.0.0.1'];
const routes = [{ respond: { body: '{client} {scheme} via {peer}' } }];
const accepting = (accept_proxy, tls = 'off', more = { routes }) =>
  startProxy({ listeners: [{ listen: '127.0.0.1:0', tls, accept_proxy }], ...more });

async function haproxy(context, body, files) {
  const port = await freePort();
  const timeouts = ['connect', 'client', 'server'].map((name) => `timeout ${name} 30s`).join('\n');
  const cwd = scratchDir({ 'haproxy.cfg': `defaults\n${timeouts}\nlisten main\n${body(port)}\n`, ...files });
  await startProgram(need(context, 'haproxy'), ['-db', '-f', 'haproxy.cfg'], port, { cwd });
  return port;
}

describe('accept_proxy', () => {
  test.each([
    ['a trusted header', { from: LOCAL }, V1, /192\.0\.2\.1:1111 http via 127\.0\.0\.1:\d+$/],
    ['UNKNOWN', { from: LOCAL }, 'PROXY UNKNOWN\r\n', /\n127\.0\.0\.1:\d+ http/],
    ['a mapped address', { from: LOCAL }, 'PROXY TCP6 ::ffff:192.0.2.1 ::1 1 2\r\n', /\n192\.0\.2\.1:1 /],
    ['no header where one is required', { from: LOCAL }, '', /^$/],
    ['no header where it is optional', { from: LOCAL, optional: true }, '', /\n127\.0\.0\.1:\d+ http/],
    ['a sender outside from', { from: ['10.0.0.0/8'] }, V1, /^$/],
    [
      'a sender outside from, where it is optional',
      { from: ['10.0.0.0/8'], optional: true },
      V1,
      /^HTTP\/1.1 400/,
    ],
    ['a second header', { from: LOCAL }, V1 + V1, /^HTTP\/1.1 400/],
  ])('%s', async (_, settings, header, expected) => {
    expect(await raw(await accepting(settings), header + GET).closed).toMatch(expected);
  });

  test('a header that stops halfway times out', async () => {
    expect(await raw(await accepting({ from: LOCAL, timeout: '50ms' }), 'PROXY TCP4 1').closed).toBe('');
  });

  test('the header and the ClientHello may share a packet', async () => {
    const { port } = await accepting({ from: LOCAL }, 'self-signed');
    const header = buildProxyHeader('v2', {
      source: { ip: '2001:db8::1', port: 5 },
      destination: { ip: '192.0.2.2', port: 6 },
    });
    const glue = createServer((near) =>
      near.once('data', (hello) => {
        const far = dial({ port, tls: false });
        far.write(Buffer.concat([header, hello]));
        near
          .on('error', () => {})
          .pipe(far)
          .pipe(near);
      }),
    );
    expect((await request({ port: await listen(glue), protocol: 'h2' })).text).toBe(
      `[2001:db8::1]:5 https via 127.0.0.1:${port}`,
    );
  });

  test.for([false, true])(
    "HAProxy's TLS facts count, and its client certificate if trust_client_cert is %s",
    async (trust, context) => {
      const ca = makeCa();
      const origin = await startOrigin('http', mirror);
      const proxy = await accepting({ from: LOCAL, trust_client_cert: trust }, 'off', {
        routes: [{ upstream: origin.url }],
      });
      const { cert, key } = ca.server();
      const port = await haproxy(
        context,
        (port) => `bind 127.0.0.1:${port} ssl crt site.pem alpn h2 ca-file ca.pem verify optional
        server s 127.0.0.1:${proxy.port} send-proxy-v2-ssl-cn proxy-v2-options crc32c,authority,ssl-cipher`,
        { 'site.pem': cert + key, 'ca.pem': ca.cert },
      );
      const tls = { ...ca.client('alice'), servername: 'site.test' };
      let headers;
      const [entry] = await proxy.record(
        async () =>
          ({ headers } = JSON.parse(
            (await request({ port, protocol: 'h2', tls, localAddress: '127.0.0.7' })).text,
          )),
      );
      expect([headers['x-forwarded-for'], headers['x-forwarded-proto']]).toEqual(['127.0.0.7', 'https']);
      expect(headers['x-client-subject']).toBe(trust ? 'CN=alice' : undefined);
      expect(entry._tls).toMatchObject({ version: 'TLSv1.3', sni: 'site.test', alpn: 'h2' });
    },
  );

  test.for(['send-proxy', 'send-proxy-v2'])(
    'HAProxy in TCP mode with %s, in front of TLS',
    async (option, context) => {
      const proxy = await accepting({ from: LOCAL }, 'self-signed');
      const port = await haproxy(
        context,
        (port) => `bind 127.0.0.1:${port}\nserver s 127.0.0.1:${proxy.port} ${option}`,
      );
      expect((await request({ port, localAddress: '127.0.0.7' })).text).toMatch(/^127\.0\.0\.7:\d+ https/);
    },
  );
});

describe('send_proxy', () => {
  test('HAProxy reads the TLVs of a forward', async (context) => {
    const port = await haproxy(
      context,
      (port) => `mode http\nbind 127.0.0.1:${port} accept-proxy
      http-request return content-type text/plain lf-string "%[src] %[fc_pp_authority] %[fc_pp_unique_id]"`,
    );
    const proxy = await startProxy({
      listeners: [{ listen: '127.0.0.1:0', forward: { to: `127.0.0.1:${port}` } }],
    });
    const { text } = await request({
      port: proxy.port,
      localAddress: '127.0.0.7',
      tls: { servername: 'site.test' },
    });
    expect(text).toMatch(/^127\.0\.0\.7 site\.test \w+$/);
  });

  test.for(['v1', 'v2'])(
    'nginx reads %s from an upstream connection, and sends its own to hartap',
    async (version, context) => {
      const [port, front] = [await freePort(), await freePort()];
      const inner = await accepting({ from: LOCAL });
      const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
        .map((name) => `${name}_temp_path tmp;`)
        .join(' ');
      const dir = scratchDir({
        'nginx.conf': `load_module /usr/lib/nginx/modules/ngx_stream_module.so; daemon off; pid pid; events {}
        http { access_log off; ${temporary} server { listen 127.0.0.1:${port} proxy_protocol; return 200 $proxy_protocol_addr; } }
        stream { server { listen 127.0.0.1:${front}; proxy_protocol on; proxy_pass 127.0.0.1:${inner.port}; } }`,
      });
      await startProgram(
        need(context, 'nginx'),
        ['-p', dir, '-e', 'stderr', '-c', join(dir, 'nginx.conf')],
        front,
      );
      const proxy = await proxyTo({
        upstream: { targets: [`http://127.0.0.1:${port}`], send_proxy: version },
      });
      for (const localAddress of ['127.0.0.2', '127.0.0.3'])
        expect((await request({ port: proxy.port, localAddress })).text).toBe(localAddress);
      expect((await request({ port: front, tls: false, localAddress: '127.0.0.7' })).text).toMatch(
        /^127\.0\.0\.7:/,
      );
    },
  );

  test.each([
    ['http', 'off'],
    ['h2c', 'off'],
    ['https', 'self-signed'],
  ])('each client has its own %s connection, kept until it leaves', async (scheme, tls) => {
    const inner = await accepting({ from: LOCAL }, tls);
    const sockets = [];
    const counter = createServer((near) =>
      sockets.push(
        near
          .on('error', () => {})
          .pipe(dial({ port: inner.port, tls: false }))
          .pipe(near),
      ),
    );
    const upstream = {
      targets: [`${scheme}://127.0.0.1:${await listen(counter)}`],
      send_proxy: 'v2',
      pool: { idle_timeout: '1h' },
    };
    const { port } = await proxyTo({
      upstream: { ...upstream, ...(scheme === 'https' && { tls: { insecure: true } }) },
    });
    const clients = ['127.0.0.2', '127.0.0.3'].map((localAddress) => [
      localAddress,
      session({ port, localAddress }),
    ]);
    for (const [address, client] of [...clients, ...clients])
      expect((await request({ protocol: 'h2', session: client })).text).toContain(`${address}:`);
    const open = () => sockets.filter((socket) => !socket.destroyed).length;
    await expect.poll(open).toBe(2);
    clients[0][1].destroy();
    await expect.poll(open).toBe(1);
  });
});

describe('forward', () => {
  test.each(CLIENTS)('the edge and the internal server can be a socket apart, for %s', async (protocol) => {
    const inner = await accepting({ from: LOCAL });
    const listener = {
      listen: '127.0.0.1:0',
      tls: { self_signed: {}, alpn: CLIENTS },
      forward: { to: `127.0.0.1:${inner.port}` },
    };
    const { port } = await startProxy({ listeners: [listener] });
    const [entry] = await inner.record(() => request({ port, protocol, localAddress: '127.0.0.7' }));
    expect(entry.response.content.text).toMatch(/^127\.0\.0\.7:\d+ https via 127\.0\.0\.1:/);
    expect(entry._tls).toMatchObject({ alpn: protocol, ja4: expect.stringMatching(/^t13i/) });
  });

  test('without TLS the bytes are relayed unopened', async () => {
    const origin = await startOrigin('https', mirror);
    const forward = { to: `127.0.0.1:${origin.port}`, send_proxy: 'off' };
    const { port } = await startProxy({ listeners: [{ listen: '127.0.0.1:0', tls: 'off', forward }] });
    const socket = connect({ port, host: '127.0.0.1', ca: origin.files['origin-ca.pem'] });
    await once(socket, 'secureConnect');
    expect(await raw({ socket }, GET).closed).toMatch(/^HTTP\/1.1 200/);
  });

  test.each(['off', 'self-signed'])('a half-close is carried, with tls: %s', async (tls) => {
    const far = createServer({ allowHalfOpen: true }, (socket) => {
      let length = 0;
      socket.on('data', (chunk) => (length += chunk.length)).on('end', () => socket.end(`got ${length}`));
    });
    const forward = { to: `127.0.0.1:${await listen(far)}`, send_proxy: 'off' };
    const { port } = await startProxy({ listeners: [{ listen: '127.0.0.1:0', tls, forward }] });
    for (const length of [0, 1 << 20]) {
      const client = raw({ port, tls: tls !== 'off' });
      await once(client.socket, tls === 'off' ? 'connect' : 'secureConnect');
      client.socket.end(Buffer.alloc(length));
      expect(await client.closed).toBe(`got ${length}`);
    }
  });
});
