import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { request } from '../support/clients.js';
import { startDaemon } from '../support/daemon.js';
import { CLIENTS } from '../support/origins.js';
import { routeTo } from './rig.js';

const BROWSER = { Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' };
const DOWN = `<p>Störung {request_id} {path}</p>${' '.repeat(300)}`;
const files = { 'down.html': DOWN, 'any.html': 'any', 'slow.html': 'slow' };
const error_pages = { '400-599': 'any.html', '5xx': 'down.html', 429: 'slow.html' };
const handler = ({ url, socket }, response) =>
  url === '/own'
    ? response.writeHead(503, { 'Proxy-Status': 'hartap; error=x' }).end('own')
    : socket.destroy();

describe.each(CLIENTS)('%s', (protocol) => {
  test('a browser gets the page of the narrowest range, under the true status', async () => {
    const route = { error_pages, compress: true, rate_limit: { requests: 3, per: '1h' } };
    const { ask } = await routeTo(protocol, route, { handler, files, limits: { body_size: 1 } });
    const { status, headers, text } = await ask('/', BROWSER);
    expect([status, text]).toEqual([502, DOWN.replace('{request_id}', headers['x-request-id'])]);
    expect(headers).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-store',
    });
    const head = await ask('/', BROWSER, { method: 'HEAD' });
    expect([head.text, head.headers['content-length']]).toEqual(['', headers['content-length']]);
    expect(gunzipSync((await ask('/', { ...BROWSER, 'Accept-Encoding': 'gzip' })).body).toString()).toContain(
      'Störung',
    );
    expect(await ask('/', BROWSER)).toMatchObject({
      status: 429,
      text: 'slow',
      headers: { 'retry-after': expect.any(String) },
    });
    expect(await ask('/', BROWSER, { method: 'POST', body: 'long' })).toMatchObject({
      status: 413,
      text: 'any',
    });
  });

  test("a WebSocket's handshake opens as ever, and its refusal follows Accept", async () => {
    const route = { error_pages, rate_limit: { requests: 1, per: '1h' } };
    const { shake } = await routeTo(protocol, route, { files });
    const browser = { accept: BROWSER.Accept };
    expect((await shake('/', browser)).status).toBe(101);
    expect(await shake('/', browser)).toMatchObject({ status: 429, type: 'text/html; charset=utf-8' });
    expect(await shake('/')).toMatchObject({ status: 429, type: 'text/plain; charset=utf-8' });
  });

  test("other clients keep the text, and the application's errors are its own", async () => {
    const { ask } = await routeTo(protocol, { error_pages }, { handler, files });
    for (const headers of [
      {},
      { Accept: '*/*' },
      { Accept: 'application/json, text/html;q=0.1' },
      { Accept: 'text/html; q=0' },
      { ...BROWSER, 'Content-Type': 'application/grpc' },
    ])
      expect((await ask('/', headers)).text).toMatch(/^502 Bad Gateway\n/);
    expect(await ask('/own', BROWSER)).toMatchObject({ status: 503, text: 'own' });
  });
});

test("a trusted proxy's request id stays text", async () => {
  const listeners = [{ listen: '127.0.0.1:0', trust_forwarded: '127.0.0.1' }];
  const { ask } = await routeTo('h2', { error_pages }, { handler, files, listeners });
  expect((await ask('/', { ...BROWSER, 'X-Request-Id': '<b>"' })).text).toContain(
    'Störung &#60;b&#62;&#34; ',
  );
});

test('a worker starts although a page and a password file have gone', async () => {
  const routes = [{ error_pages, auth: { basic: { file: 'users' } }, respond: {} }];
  const daemon = await startDaemon({ routes }, { files: { ...files, users: '' } });
  for (const name of ['down.html', 'users']) rmSync(join(daemon.dir, name));
  process.kill((await daemon.status()).workers[0], 'SIGKILL');
  await daemon.logged(/an error page is left out/);
  const { status, text } = await request({
    port: daemon.port,
    headers: { ...BROWSER, Authorization: `Basic ${btoa('a:b')}` },
  });
  expect([status, text]).toEqual([503, expect.stringMatching(/^503 Service/)]);
});
