// Real programs before and behind hartap. Bodies are larger than any first window, and come back byte for byte.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { request, session } from '../support/clients.js';
import { proxyTo, startOrigin } from '../support/origins.js';
import { makeCa } from '../support/portable/certificates.js';
import { freePort } from '../support/portable/ports.js';
import { need, run, startProgram } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';

const BODY = randomBytes(300_000).toString('hex');
const HEADS_ONLY = { recording: { max_body: 0 } };
const ca = makeCa();
const { cert, key } = ca.server();
const FILES = { 'cert.pem': cert, 'key.pem': key, 'both.pem': cert + key, 'ca.pem': ca.cert };

async function echo(request, response) {
  if (request.headers.expect) response.writeContinue();
  const chunks = await request.toArray();
  response.setHeader('x-word', request.headers['x-word'] ?? '');
  response.end(Buffer.concat(chunks));
}

/** Starts a program on a free port, with the `args` and `files` that `describeFor` gives for it. */
async function serve(context, name, describeFor) {
  const program = need(context, name);
  const port = await freePort();
  const { args, files } = describeFor(port);
  await startProgram(program, args, port, { cwd: scratchDir({ ...FILES, ...files }) });
  return port;
}

const nginx = (context, listen, target) =>
  serve(context, 'nginx', (port) => ({
    args: ['-p', '.', '-c', 'nginx.conf', '-e', 'stderr'],
    files: {
      'nginx.conf': `daemon off; master_process off; pid pid; events {}
        http {
          access_log off; ssl_certificate cert.pem; ssl_certificate_key key.pem;
          ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path tmp;`).join(' ')}
          upstream next { server 127.0.0.1:${target.port}; keepalive 8; }
          server {
            listen 127.0.0.1:${port} ${listen};
            location / {
              proxy_pass ${target.scheme}://next; proxy_http_version 1.1; proxy_set_header Connection "";
              proxy_request_buffering off; proxy_next_upstream off;
            }
          }
        }`,
    },
  }));

const haproxy = (context, bind, server) =>
  serve(context, 'haproxy', (port) => ({
    args: ['-db', '-f', 'haproxy.cfg'],
    files: {
      'haproxy.cfg': `defaults
          mode http
          retries 0
          http-reuse always
          ${['connect', 'client', 'server'].map((name) => `timeout ${name} 30s`).join('\n')}
        listen main
          bind 127.0.0.1:${port} ${bind}
          server next 127.0.0.1:${server}\n`,
    },
  }));

const nghttpd = (context) =>
  serve(context, 'nghttpd', (port) => ({
    args: [
      '-a',
      '127.0.0.1',
      '--echo-upload',
      '--padding=50',
      '-c0',
      '-w12',
      '-m4',
      '--no-tls',
      String(port),
    ],
  }));

/** Twice, so that connections and tables are used again. Half of the bodies have no length. */
async function expectEchoes(client, { hasWord = true } = {}) {
  for (let round = 0; round < 2; round++) {
    const calls = Array.from({ length: 6 }, async (_, i) => {
      const [word, body] = [`word-${i}`.repeat(i * i + 1), BODY.slice(i)];
      const headers = { 'x-word': word, ...(i % 2 && { 'transfer-encoding': 'chunked' }) };
      const response = await request({ ...client, method: 'POST', headers, body });
      expect([response.status, response.complete, response.text === body]).toEqual([200, true, true]);
      if (hasWord) expect(response.headers['x-word']).toBe(word);
    });
    await Promise.all(calls);
  }
}

describe('as a client', () => {
  const setUp = async () => proxyTo(await startOrigin('http', echo), HEADS_ONLY);

  test.for(['1.1', '2'])(
    'curl uploads with Expect in HTTP/%s, with a length and without',
    async (version, context) => {
      const curl = need(context, 'curl');
      const url = `https://127.0.0.1:${(await setUp()).port}/up`;
      const args = [
        '-sik',
        '--noproxy',
        '*',
        `--http${version}`,
        '-H',
        'Expect: 100-continue',
        '--expect100-timeout',
        '50',
      ];
      for (const source of [join(scratchDir({ body: BODY }), 'body'), '-']) {
        const { stdout } = await run(curl, [...args, '-T', source, url], { input: BODY });
        expect(stdout.match(/^HTTP\S+ \d+/gm)).toEqual([`HTTP/${version} 100`, `HTTP/${version} 200`]);
        expect(stdout.endsWith(`\r\n\r\n${BODY}`)).toBe(true);
      }
    },
  );

  test('nghttp uploads with padding, CONTINUATION, priorities, trailers and a table that shrinks', async (context) => {
    const args = [
      '--padding=200',
      '--continuation',
      '--trailer=sum: 1',
      '-c0',
      '-c100',
      '--expect-continue',
      '--data=-',
    ];
    const url = `https://127.0.0.1:${(await setUp()).port}/`;
    const { stdout, stderr } = await run(need(context, 'nghttp'), [...args, url], { input: BODY });
    expect(stdout === BODY, stderr).toBe(true);
  });

  test('nginx keeps its HTTP/1.1 connections', async (context) => {
    const proxy = await setUp();
    const port = await nginx(context, '', { scheme: 'https', port: proxy.port });
    const entries = await proxy.record(() => expectEchoes({ port, tls: false }));
    expect(new Set(entries.map(({ connection }) => connection)).size).toBeLessThan(entries.length);
  });

  test('HAProxy speaks HTTP/2', async (context) => {
    const proxy = await setUp();
    const port = await haproxy(context, '', `${proxy.port} ssl verify none alpn h2`);
    const entries = await proxy.record(() => expectEchoes({ port, tls: false }));
    expect(entries.map(({ request }) => request.httpVersion)).toEqual(Array(12).fill('HTTP/2.0'));
  });

  test('Chromium fetches, uploads and cancels, all on one connection', async (context) => {
    const browser = await launchBrowser(context, { args: ['--ignore-certificate-errors'] });
    let endless = 0;
    const origin = await startOrigin('http', (request, response) => {
      const pour = (error) => error || response.write(BODY, pour);
      if (request.method === 'POST') return echo(request, response);
      if (!request.url.startsWith('/endless')) return response.end(request.url);
      endless++;
      response.on('close', () => endless--);
      pour();
    });
    const proxy = await proxyTo(origin, {
      routes: [{ path: '/who', respond: { body: '{client}' } }, { upstream: 'app' }],
    });
    const page = await browser.newPage();
    await page.goto(`https://127.0.0.1:${proxy.port}/`);
    const seen = await page.evaluate(async () => {
      const text = async (path, options) => (await fetch(path, options)).text();
      const before = await text('/who?before');
      const body = '0123456789'.repeat(100_000);
      const cancel = async (_, i) => {
        const reader = (await fetch(`/endless/${i}`)).body.getReader();
        await reader.read();
        await reader.cancel();
      };
      const [echoed, paths] = await Promise.all([
        text('/', { method: 'POST', body }),
        Promise.all(Array.from({ length: 150 }, (_, i) => text(`/${i}`))),
        Promise.all(Array.from({ length: 5 }, cancel)),
      ]);
      const { nextHopProtocol } = performance.getEntriesByType('navigation')[0];
      return {
        isEchoed: echoed === body,
        paths,
        nextHopProtocol,
        clients: [before, await text('/who?after')],
      };
    });
    const paths = Array.from({ length: 150 }, (_, i) => `/${i}`);
    expect(seen).toMatchObject({ isEchoed: true, paths, nextHopProtocol: 'h2' });
    expect(seen.clients).toEqual([expect.stringMatching(/^127.0.0.1:\d+$/), seen.clients[0]]);
    await expect.poll(() => endless).toBe(0);
  });
});

test.for([
  ['nginx', 'h2c', (context, port) => nginx(context, 'http2', { scheme: 'http', port })],
  ['nginx', 'https', (context, port) => nginx(context, 'ssl http2', { scheme: 'http', port })],
  ['HAProxy', 'https', (context, port) => haproxy(context, 'ssl crt both.pem alpn h2', port)],
  ['nghttpd', 'h2c', nghttpd],
])('as an origin, %s speaks HTTP/2 over %s', async ([name, scheme, start], context) => {
  const targets = [`${scheme}://127.0.0.1:${await start(context, (await startOrigin('http', echo)).port)}`];
  const upstream = { targets, ...(scheme === 'https' && { tls: { ca: 'ca.pem' } }) };
  const proxy = await proxyTo({ upstream, files: FILES }, HEADS_ONLY);
  const entries = await proxy.record(() =>
    expectEchoes({ protocol: 'h2', session: session(proxy) }, { hasWord: name !== 'nghttpd' }),
  );
  expect(entries.map(({ _upstream }) => [_upstream.protocol, _upstream.attempts])).toEqual(
    Array(12).fill(['h2', 1]),
  );
});
