import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readlinkSync, renameSync, symlinkSync, truncateSync, utimesSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { describe, expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startProxy } from '../../support/proxy.js';
import { scratchDir } from '../../support/scratch.js';

const SITE = {
  'secret.txt': 'secret',
  'public-old/a.txt': 'secret',
  'public/index.html': 'home',
  'public/digits.txt': '0123456789',
  'public/empty.css': '',
  'public/größe 1.bin': 'odd name',
  'public/docs/index.html': 'docs',
  'public/bare/a.txt': 'a',
  'public/.env': 'secret',
  'public/.git/config': 'secret',
  'public/.well-known/security.txt': 'contact',
  'public/.well-known/.key': 'secret',
  'public/..data/mounted.txt': 'mounted',
};

async function start({ files = {}, route = {}, site = SITE } = {}) {
  const dir = scratchDir(site);
  symlinkSync('public', join(dir, 'current'));
  const { port } = await startProxy({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ files: { root: join(dir, 'current'), ...files }, ...route }],
  });
  const ask = (path, options) => request({ port, tls: false, protocol: 'http/1.1', path, ...options });
  return { dir, port, ask };
}

describe.for(['http/1.1', 'h2'])('over %s', (protocol) => {
  test('files are sent with their type and length', async () => {
    const large = randomBytes(3 << 20);
    const { ask } = await start({ site: { ...SITE, 'public/large.png': large } });
    for (const [path, type, body] of [
      ['/', 'text/html; charset=utf-8', 'home'],
      ['/docs/?a', 'text/html; charset=utf-8', 'docs'],
      ['/empty.css', 'text/css; charset=utf-8', ''],
      ['/gr%C3%B6%C3%9Fe%201.bin', 'application/octet-stream', 'odd name'],
      ['/.well-known/security.txt', 'text/plain; charset=utf-8', 'contact'],
      ['/large.png', 'image/png', large],
    ]) {
      const headers = { 'content-type': type, 'content-length': String(body.length) };
      const response = await ask(path, { protocol });
      expect([response.status, response.body.equals(Buffer.from(body))]).toEqual([200, true]);
      expect(response.headers).toMatchObject(headers);
      expect(await ask(path, { protocol, method: 'HEAD' })).toMatchObject({ status: 200, headers, text: '' });
    }
  });

  test('conditions and ranges', async () => {
    const { ask } = await start();
    const { etag, 'last-modified': date } = (await ask('/digits.txt', { protocol })).headers;
    const [past, all] = [new Date(0).toUTCString(), '0123456789'];
    for (const [headers, status, text, range] of [
      [{ 'if-none-match': `"x", W/${etag}`, 'cache-control': 'no-cache' }, 304, ''],
      [{ 'if-none-match': '"x"', 'if-modified-since': date }, 200, all],
      [{ 'if-modified-since': date }, 304, ''],
      [{ 'if-modified-since': past }, 200, all],
      [{ 'if-match': `W/${etag}` }, 412, ''],
      [{ 'if-match': etag, 'if-unmodified-since': past }, 200, all],
      [{ 'if-unmodified-since': past }, 412, ''],
      [{ range: 'bytes=2-4' }, 206, '234', 'bytes 2-4/10'],
      [{ range: 'bytes=8-99', 'if-range': etag }, 206, '89', 'bytes 8-9/10'],
      [{ range: 'bytes=-3', 'if-range': date }, 206, '789', 'bytes 7-9/10'],
      [{ range: 'bytes=-99' }, 206, all, 'bytes 0-9/10'],
      [{ range: 'bytes=10-' }, 416, '', 'bytes */10'],
      [{ range: 'bytes=2-4', 'if-range': '"x"' }, 200, all],
      [{ range: 'bytes=0-1,5-6' }, 200, all],
      [{ range: 'lines=1-2' }, 200, all],
    ]) {
      const got = await ask('/digits.txt', { protocol, headers });
      expect([headers, got.status, got.text, got.headers['content-range']]).toEqual([
        headers,
        status,
        text,
        range,
      ]);
    }
  });
});

test('nothing outside the root, no dotfile and no listing is served', async () => {
  const { dir, ask } = await start();
  const links = { out: '../secret.txt', up: '..', old: '../public-old', env: '.env', loop: 'loop' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(dir, 'public', name));
  execFileSync('mkfifo', [join(dir, 'public/pipe')]);
  // prettier-ignore
  for (const path of [
    '/../secret.txt', '/%2e%2e/secret.txt', '/docs/..%2f..%2fsecret.txt', '/..%5csecret.txt', '/%252e%252e/secret.txt',
    '/.env', '/%2eenv', '/.git/config', '/.well-known/.key', '/..data/mounted.txt',
    '/out', '/up/secret.txt', '/old/a.txt', '/env', '/loop', '/pipe', '/bare/', '/digits.txt/', `/${'a'.repeat(5000)}`,
  ]) {
    expect([path, (await ask(path)).status]).toEqual([path, 404]);
  }
  expect((await ask('/digits.txt%00.png')).status).toBe(400);
  expect(await ask('/', { method: 'DELETE' })).toMatchObject({
    status: 405,
    headers: { allow: 'GET, HEAD' },
  });
});

test('links within the root are followed, and so is a root that is swapped', async () => {
  const { dir, ask } = await start({ site: { ...SITE, 'next/index.html': 'next' } });
  symlinkSync('..data/mounted.txt', join(dir, 'public/mounted.txt'));
  expect((await ask('/mounted.txt')).text).toBe('mounted');
  symlinkSync('next', join(dir, 'new'));
  renameSync(join(dir, 'new'), join(dir, 'current'));
  expect((await ask('/')).text).toBe('next');
});

test('a folder is redirected to its slash, on this host and with the stripped prefix', async () => {
  const { ask } = await start({ route: { path: '/site', strip_prefix: true } });
  for (const [path, location] of [
    ['/site/docs?a=1', '/site/docs/?a=1'],
    ['/site', '/site/'],
    ['//site/docs', '/site/docs/'],
  ]) {
    expect(await ask(path)).toMatchObject({ status: 301, headers: { location } });
  }
});

test('the fallback stands in for what is missing, but not for a dotfile', async () => {
  const { ask } = await start({ files: { fallback: 'docs/index.html', index: ['none.html', 'a.txt'] } });
  expect(await ask('/users/7')).toMatchObject({ status: 200, text: 'docs' });
  expect((await ask('/bare/')).text).toBe('a');
  expect((await ask('/.env')).status).toBe(404);
});

describe('during a download', () => {
  async function begin() {
    const { dir, port } = await start({ site: { 'public/huge': '' } });
    const file = join(dir, 'public/huge');
    truncateSync(file, 1 << 30);
    return { file, response: await new Promise((resolve) => get(`http://127.0.0.1:${port}/huge`, resolve)) };
  }

  test('a file that shrinks cuts the response', async () => {
    const { file, response } = await begin();
    truncateSync(file, 0);
    await expect(finished(response.resume())).rejects.toThrow('aborted');
  });

  test.runIf(process.platform === 'linux')('a client that leaves has the file closed', async () => {
    const { file, response } = await begin();
    const leadsToFile = (fd) => {
      try {
        return readlinkSync(`/proc/self/fd/${fd}`) === file;
      } catch {
        return false;
      }
    };
    const isOpen = () => readdirSync('/proc/self/fd').some(leadsToFile);
    expect(isOpen()).toBe(true);
    response.destroy();
    await expect.poll(isOpen).toBe(false);
  });
});

test('a file dated in the future does not hide its next version from If-Modified-Since', async () => {
  const { ask, dir } = await start();
  utimesSync(join(dir, 'public/digits.txt'), new Date(), new Date(Date.now() + 86_400_000));
  const { headers } = await ask('/digits.txt');
  expect(Date.parse(headers['last-modified'])).toBeLessThanOrEqual(Date.parse(headers.date));
});
