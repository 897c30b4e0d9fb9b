// A listener with `protocol: fastcgi`.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { ProtocolStatus } from '../../../src/wire/fastcgi/records.js';
import { request } from '../../support/clients.js';
import { Peer, startNginxFor, startPhpFpm } from '../../support/fastcgi.js';
import { need, run } from '../../support/programs.js';
import { startProxy } from '../../support/proxy.js';
import { listen, scratchDir } from '../../support/scratch.js';

const listeners = [{ listen: '127.0.0.1:0', protocol: 'fastcgi' }];
const GET = { REQUEST_METHOD: 'GET', REQUEST_URI: '/', HTTP_HOST: 'site.test' };
const POST = { ...GET, REQUEST_METHOD: 'POST' };

async function mirror(incoming, response) {
  const { method, url, headers } = incoming;
  const body = await text(incoming).catch(() => undefined);
  response.writeHead(201, { 'set-cookie': ['a=1', 'b=2'], status: '500' });
  response.end(JSON.stringify({ method, url, headers, body }));
}

async function start(application = mirror, config = {}) {
  const origin = createServer(application);
  const routes = [{ upstream: `http://127.0.0.1:${await listen(origin)}` }];
  const proxy = await startProxy({ listeners, routes, ...config });
  return { ...proxy, origin, connect: () => Peer.connect(proxy.port) };
}

const ask = ({ port }, options) => request({ port, tls: false, protocol: 'http/1.1', path: '/', ...options });
const bodyOf = ({ stdout }) => stdout.slice(stdout.indexOf('\r\n\r\n') + 4);

describe.for([true, false])('behind nginx with fastcgi_keep_conn %s', (keepConn) => {
  test('an HTTP application is reached and recorded', async (context) => {
    const proxy = await start();
    const nginx = await startNginxFor(context, proxy.port, { keepConn });
    const entries = await proxy.record(async () => {
      for (const [method, body] of [
        ['GET', ''],
        ['POST', 'small'],
        ['PUT', 'large'.repeat(500_000)],
      ]) {
        const response = await ask(nginx, {
          method,
          path: '/a//%2F?b=%20',
          body,
          headers: { 'x-tag': ['1', '2'] },
        });
        expect([response.status, response.headers['set-cookie']]).toEqual([201, ['a=1', 'b=2']]);
        const seen = JSON.parse(response.text);
        expect({ ...seen, body: seen.body === body }).toMatchObject({
          method,
          url: '/a//%2F?b=%20',
          body: true,
        });
        expect(seen.headers).toMatchObject({ 'x-tag': '1, 2', 'x-forwarded-for': '127.0.0.1' });
      }
    });
    expect(entries.map((entry) => [entry.request.bodySize, entry.response.status])).toEqual([
      [0, 201],
      [5, 201],
      [2_500_000, 201],
    ]);
    expect(nginx.output()).not.toContain('[error]');
  });

  test('a cut response does not look whole', async (context) => {
    const { port, origin } = await start(() => {});
    const nginx = await startNginxFor(context, port, { keepConn, directives: 'fastcgi_buffering off;' });
    const answered = fetch(`http://127.0.0.1:${nginx.port}/`);
    const [, response] = await once(origin, 'request');
    response.write('part');
    const { body } = await answered;
    response.destroy();
    await expect(text(body)).rejects.toThrow('terminated');
  });
});

test("between nginx and php-fpm, nginx's params pass through and the traffic is recorded", async (context) => {
  const fpm = await startPhpFpm(context);
  const script = join(scratchDir({ 'app.php': '<?php echo json_encode($_SERVER + $_POST);' }), 'app.php');
  const route = { upstream: fpm.url, request_headers: { set: { 'X-Env': 'prod' }, remove: 'X-Debug' } };
  const proxy = await startProxy({ listeners, routes: [route] });
  const directives = `fastcgi_param SCRIPT_FILENAME ${script}; fastcgi_param TENANT blue;`;
  const nginx = await startNginxFor(context, proxy.port, { directives });

  const headers = { 'content-type': 'application/x-www-form-urlencoded', 'x-debug': '1' };
  const entries = await proxy.record(async () => {
    const seen = JSON.parse(
      (await ask(nginx, { method: 'POST', path: '/page?x', headers, body: 'name=ann' })).text,
    );
    expect(seen).toMatchObject({
      TENANT: 'blue',
      SERVER_PORT: String(nginx.port),
      HTTP_X_ENV: 'prod',
      name: 'ann',
    });
    expect([seen.SERVER_SOFTWARE.split('/')[0], seen.HTTP_X_DEBUG]).toEqual(['nginx', undefined]);
  });
  expect(entries).toMatchObject([
    { request: { url: expect.stringMatching(/\/page\?x$/), postData: { text: 'name=ann' } } },
  ]);
});

test('cgi-fcgi is answered, with the client that its params name', async (context) => {
  const { port } = await startProxy({
    listeners,
    routes: [{ respond: { body: '{client} {scheme} {uri}' } }],
  });
  const env = {
    SCRIPT_NAME: '/a b',
    QUERY_STRING: 'c',
    REMOTE_ADDR: '::ffff:192.0.2.7',
    REMOTE_PORT: '99',
    HTTPS: 'on',
  };
  const result = await run(need(context, 'cgi-fcgi'), ['-bind', '-connect', `127.0.0.1:${port}`], { env });
  expect([result.code, result.stdout.split('\r\n')[0]]).toEqual([0, 'Status: 200 OK']);
  expect(bodyOf(result)).toBe('192.0.2.7:99 https /a%20b?c');
});

test("an authorizer's request is served without its body, and a filter's is refused", async () => {
  const peer = await (await start()).connect();
  peer.begin({ role: 'authorizer', keepConn: true }).params({ ...POST, CONTENT_LENGTH: '5' });
  expect(JSON.parse(bodyOf(await peer.answer()))).toMatchObject({ method: 'POST', body: '' });
  expect((await peer.request(GET, { role: 'filter' })).protocolStatus).toBe(ProtocolStatus.UNKNOWN_ROLE);
});

test('a body without CONTENT_LENGTH is passed on', async () => {
  const peer = await (await start()).connect();
  expect(JSON.parse(bodyOf(await peer.request(POST, { body: 'streamed' }))).body).toBe('streamed');
});

test.for([
  [400, 'more STDIN than CONTENT_LENGTH', { CONTENT_LENGTH: '2' }],
  [400, 'less STDIN than CONTENT_LENGTH', { CONTENT_LENGTH: '9' }],
  [400, 'a line break in a header', { HTTP_X_A: '1\r\nX-B: 2' }],
  [413, 'a declared body above body_size', { CONTENT_LENGTH: '5' }, { body_size: '4B' }],
  [413, 'a streamed body above body_size', {}, { body_size: '4B' }],
  [431, 'params above header_size', { HTTP_X_A: 'a'.repeat(100_000) }],
])('%i for %s', async ([status, , params, limits = {}]) => {
  const peer = await (await start(mirror, { limits })).connect();
  expect((await peer.request({ ...POST, ...params }, { body: 'hello' })).stdout).toContain(
    `Status: ${status}`,
  );
});

test('408 for a body that stops', async () => {
  const peer = await (await start(mirror, { limits: { body_timeout: '50ms' } })).connect();
  peer
    .begin()
    .params({ ...POST, CONTENT_LENGTH: '9' })
    .write('STDIN', 'a');
  expect((await peer.answer()).stdout).toContain('Status: 408');
});

test.for([
  ['ABORT_REQUEST', (peer) => peer.write('ABORT_REQUEST'), ProtocolStatus.REQUEST_COMPLETE],
  ['a closed connection', (peer) => peer.stream.destroy(), undefined],
])('%s reaches the upstream', async ([, leave, protocolStatus]) => {
  const { origin, connect } = await start(() => {});
  const peer = await connect();
  const answer = peer.request(GET, { keepConn: true });
  const [, response] = await once(origin, 'request');
  leave(peer);
  await Promise.all([once(response, 'close'), peer.closed]);
  expect((await answer).protocolStatus).toBe(protocolStatus);
});
