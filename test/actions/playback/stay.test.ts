// What a browser needs in order to read the answers and stay on the mock.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { entry, harFile, harOf } from '../../har/samples.js';
import { launchBrowser } from '../../support/browser.js';
import { request } from '../../support/clients.js';
import { startProxy } from '../../support/proxy.js';

const listeners = [{ listen: '127.0.0.1:0', tls: 'off' }];
const moved = (line, to, ...more) =>
  entry(line, { status: 302, answerHeaders: [`Location: ${to}`, ...more] });
const typed = (line, type, body) => entry(line, { answerHeaders: [`Content-Type: ${type}`], body });

async function mock(entries, route) {
  const { port } = await startProxy({
    listeners,
    routes: [{ playback: { har: harFile(entries) }, ...route }],
  });
  return (path, host = 'mock.test') => request({ port, tls: false, path, headers: { host } });
}

test('Chromium follows a login to its page, keeps the cookie, and reads decoded Shift_JIS', async (context) => {
  const har = harFile([
    moved('GET http://shop.test/', 'https://www.shop.test/'),
    moved('GET https://www.shop.test/', 'https://www.shop.test/me', 'Set-Cookie: a=1; Domain=.shop.test'),
    typed('GET https://www.shop.test/me', 'text/html', '<meta charset="Shift_JIS"><p>日本語'),
  ]);
  const { port } = await startProxy({ listeners, routes: [{ playback: { har } }] });
  const page = await (await launchBrowser(context)).newPage();
  await page.goto(`http://mock.test:${port}/`);
  expect([page.url(), await page.innerText('p'), await page.evaluate('document.cookie')]).toEqual([
    `http://mock.test:${port}/me`,
    '日本語',
    'a=1',
  ]);
});

test('only a host that the file has answers from is replaced, below the prefix of the route', async () => {
  const ask = await mock(
    [
      moved('GET /a', 'https://API.test:443/b?c'),
      moved('GET /relative', '/b'),
      moved('GET /away', 'https://other.test/b'),
      moved('GET /hop', 'https://www.api.test/hop'),
      entry('GET https://www.api.test/'),
    ],
    { path: '/old', strip_prefix: true },
  );
  const locations = [];
  for (const path of ['a', 'relative', 'away', 'hop'])
    locations.push((await ask(`/old/${path}`)).headers.location);
  expect(locations).toEqual([
    'http://mock.test/old/b?c',
    'http://mock.test/old/b',
    'https://other.test/b',
    'https://www.api.test/hop',
  ]);
});

test('a client that comes by a recorded name keeps the other names, and cookies that they share', async () => {
  const cookie = 'a=1; Domain=api.test';
  const ask = await mock([
    moved('GET /a', 'https://login.api.test/b', `Set-Cookie: ${cookie}`),
    entry('GET https://login.api.test/b'),
  ]);
  expect((await ask('/a', 'api.test')).headers).toMatchObject({
    location: 'https://login.api.test/b',
    'set-cookie': [cookie],
  });
});

test.for([
  ['text/html; charset=Shift_JIS', '日本語', {}, 'text/html; charset=utf-8'],
  ['text/javascript', '日本語', {}, 'text/javascript; charset=utf-8'],
  ['text/plain; charset=UTF-16', 'abc', {}, 'text/plain; charset=utf-8'],
  ['text/html; charset=Shift_JIS', Buffer.of(0x93, 0xfa), {}, 'text/html; charset=Shift_JIS'],
  ['application/json', '"é"', {}, 'application/json'],
  ['text/html', 'é', { _requestId: 'a', _client: 'b' }, 'text/html'],
])('%s with %j and %j is played as %s', async ([type, body, tool, played]) => {
  const ask = await mock([{ ...typed('GET /', type, body), ...tool }]);
  expect((await ask('/')).headers['content-type']).toBe(played);
});

test("a _file is played, unless it is one of hartap's own", async () => {
  const attached = (name) => entry(`GET /${name}`, { content: { _file: name } });
  const har = JSON.stringify(harOf([attached('a.txt'), attached(join('certs', 'key.pem'))]));
  const files = { 'a.har': har, 'a.txt': 'attached', 'certs/key.pem': 'private' };
  const { port } = await startProxy({ listeners, routes: [{ playback: { har: 'a.har' } }] }, { files });
  expect((await request({ port, tls: false, path: '/a.txt' })).text).toBe('attached');
  expect(await request({ port, tls: false, path: '/certs/key.pem' })).toMatchObject({
    text: '',
    headers: { 'hartap-playback': 'entry=2; body-not-recorded' },
  });
});
