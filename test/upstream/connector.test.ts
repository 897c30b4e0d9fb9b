// Names and TLS toward an upstream.
import { createServer } from 'node:http';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { upstreamAt } from '../../src/config/settings/upstream.js';
import { Deadlines } from '../../src/core/deadlines.js';
import { ownExchange } from '../../src/upstream/own-exchange.js';
import { Upstream } from '../../src/upstream/upstream.js';
import { request } from '../support/clients.js';
import { proxyTo, startOrigin, startRawOrigin } from '../support/origins.js';
import { makeCa } from '../support/portable/certificates.js';
import { listen } from '../support/scratch.js';

describe.each(['https', 'https h2'])('%s', (kind) => {
  const ca = makeCa();
  async function fetchThrough({ names, host, tls, server }) {
    const tell = ({ socket, httpVersion }, response) =>
      response.end(`${httpVersion[0]} ${socket.servername} ${socket.getPeerCertificate().subject?.CN}`);
    const origin = await startOrigin(kind, tell, { ...ca.server(names), ...server });
    const identity = ca.client('hartap');
    const files = { 'ca.pem': ca.cert, 'c.pem': identity.cert, 'k.pem': identity.key };
    const { port } = await proxyTo({ files, upstream: { targets: [`https://${host}:${origin.port}`], tls } });
    const { status, text } = await request({ port, headers: { Host: 'public.test' } });
    return status === 200 ? text.replace(kind === 'https' ? '1 ' : '2 ', '') : status;
  }

  test.each([
    [
      "SNI and verification use the target's name",
      ['localhost'],
      'localhost',
      { ca: 'ca.pem' },
      'localhost undefined',
    ],
    [
      'an IP address is verified, and not sent as SNI',
      ['127.0.0.1'],
      '127.0.0.1',
      { ca: 'ca.pem' },
      'false undefined',
    ],
    [
      'server_name replaces both',
      ['api.internal'],
      '127.0.0.1',
      { ca: 'ca.pem', server_name: 'api.internal' },
      'api.internal undefined',
    ],
    [
      "a certificate for the client's Host is not enough",
      ['public.test', 'localhost'],
      '127.0.0.1',
      { ca: 'ca.pem' },
      502,
    ],
    ['an unknown CA is refused', ['localhost'], 'localhost', undefined, 502],
    ['insecure accepts it', ['other'], 'localhost', { insecure: true }, 'localhost undefined'],
  ])('%s', async (_, names, host, tls, expected) => {
    expect(await fetchThrough({ names, host, tls })).toBe(expected);
  });

  test('a client certificate is presented', async () => {
    const server = { ca: ca.cert, requestCert: true };
    const tls = { ca: 'ca.pem', cert: 'c.pem', key: 'k.pem' };
    expect(await fetchThrough({ host: 'localhost', tls, server })).toBe('localhost hartap');
    expect(await fetchThrough({ host: 'localhost', tls: { ca: 'ca.pem' }, server })).toBe(502);
  });
});

test('a handshake that never ends is a 504', async () => {
  const { url } = await startRawOrigin(() => {});
  const { port } = await proxyTo({
    upstream: { targets: [url.replace('http', 'https')], timeouts: { connect: '50ms' } },
  });
  expect((await request({ port })).headers['proxy-status']).toBe('hartap; error=connection_timeout');
});

test.for(['127.0.0.1', '::1'])('localhost reaches an application on %s', async (host, context) => {
  const server = createServer((_, response) => response.end('here'));
  const originPort = await listen(server, host).catch(() => context.skip(`this machine has no ${host}`));
  const { port } = await proxyTo({ upstream: { targets: [`http://localhost:${originPort}`] } });
  expect((await request({ port })).text).toBe('here');
});

test('kept connections follow a name that changes, and a name that fails is a 502', async () => {
  const port = await listen(
    createServer((_, response) => response.end('old')),
    '127.0.0.2',
  );
  await listen(
    createServer((_, response) => response.end('new')),
    '127.0.0.3',
    port,
  );
  const lookup = vi.fn().mockRejectedValueOnce(new Error('no such name')).mockResolvedValue(['127.0.0.2']);
  const context = { log: pino({ level: 'silent' }), deadlines: new Deadlines(), lookup };
  const upstream = new Upstream(upstreamAt(`http://app.test:${port}`), context);
  onTestFinished(() => upstream.destroy());
  const get = () =>
    new Promise((resolve) => {
      const head = {
        method: 'GET',
        scheme: 'http',
        authority: '',
        target: '/',
        headers: [],
        follows: 'nothing',
      };
      upstream.handle(ownExchange(head, { head() {}, write: (chunk) => !resolve(String(chunk)), end() {} }));
    });
  expect(await get()).toMatch(/^502/);
  expect(await get()).toBe('old');
  lookup.mockResolvedValue(['127.0.0.3']);
  upstream.targets[0].name.follow(performance.now() + 5000);
  await expect.poll(get).toBe('new');
});
