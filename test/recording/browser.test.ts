import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { proxyTo, startOrigin } from '../support/origins.js';
import { readHar } from '../support/portable/har.js';

const SCRIPT = `
  const token = document.querySelector('meta[name=csrf-token]').content;
  const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"item":7}' };
  const { name } = await (await fetch('/api/item?token=' + token, post)).json();
  const image = document.querySelector('img');
  await image.decode();
  document.title = [name, image.naturalWidth, getComputedStyle(document.body).color].join(' / ');`;
const PAGE = `<!doctype html><meta charset="utf-8"><meta name="csrf-token" content="k39dKe02mZ">
  <link rel="stylesheet" href="/moved.css"><img src="/dot.gif"><script type="module" src="/app.js"></script>`;
const SITE = {
  '/': [200, { 'Content-Type': 'text/html', 'Set-Cookie': 'sid=s8Kd02mxPq; HttpOnly' }, PAGE],
  '/moved.css': [301, { Location: '/style.css' }, ''],
  '/style.css': [200, { 'Content-Type': 'text/css' }, 'body { color: rgb(1, 2, 3) }'],
  '/app.js': [200, { 'Content-Type': 'text/javascript', 'Content-Encoding': 'gzip' }, gzipSync(SCRIPT)],
  '/dot.gif': [
    200,
    { 'Content-Type': 'image/gif' },
    Buffer.from('R0lGODlhAQABAIAAAP///wAAACwAAAAAAQABAAACAkQBADs=', 'base64'),
  ],
  '/api/item': [200, { 'Content-Type': 'application/json' }, '{"name":"Käse","access_token":"x"}'],
};

test('a page that Chromium loaded through hartap loads again from the redacted file alone', async (context) => {
  const browser = await launchBrowser(context);
  const origin = await startOrigin('http', (request, response) => {
    const [status, headers, body] = SITE[request.url.split('?')[0]] ?? [404, {}, ''];
    response.writeHead(status, { ...headers, 'Content-Length': Buffer.byteLength(body) });
    // Chromium sends a body apart from its head. An answer between the two would leave the entry without it.
    request.resume().on('end', () => response.end(body));
  });
  const proxy = await proxyTo(origin);
  const load = async (har) => {
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    if (har) await page.routeFromHAR(har, { notFound: 'abort' });
    await page.goto(`https://localhost:${proxy.port}/`);
    await expect.poll(() => page.title()).toBe('Käse / 1 / rgb(1, 2, 3)');
    await page.close();
  };

  await proxy.recording.start();
  await load();
  const { file } = await proxy.recording.stop();
  await proxy.close();
  expect(JSON.stringify(await readHar(file))).not.toMatch(/k39dKe02mZ|s8Kd02mxPq/);
  await load(file);
});
