// Debian's php-fpm behind hartap.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { connect } from 'node:http2';
import { get as getSecurely } from 'node:https';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startDaemon } from '../../support/daemon.js';
import { startPhpFpm } from '../../support/fastcgi.js';
import { need, run } from '../../support/programs.js';
import { startProxy } from '../../support/proxy.js';
import { scratchDir } from '../../support/scratch.js';

const REPORT = '<?php echo json_encode($_SERVER);';
const SOURCE = '<?php echo "ran", "away"; // password';
const SITE = {
  'index.php': REPORT,
  'admin/index.php': REPORT,
  'größe 1.php': REPORT,
  'form.php': '<?php echo "hello ", $_POST["name"];',
  'upload.php': '<?php echo $_FILES["file"]["size"], " ", md5_file($_FILES["file"]["tmp_name"]);',
  'input.php': '<?php echo $_SERVER["CONTENT_LENGTH"], " ", md5(file_get_contents("php://input"));',
  'cookies.php': '<?php setcookie("c", "3"); setcookie("d", "4"); echo json_encode($_COOKIE);',
  'redirect.php': '<?php header("Location: /form.php");',
  'flush.php': `<?php echo "first"; flush();
    for ($i = 0; $i < 3000 && !file_exists($_GET["until"]); $i++) usleep(10000);
    echo "second";`,
  'endless.php': `<?php register_shutdown_function(fn() => file_put_contents(__DIR__ . "/status", connection_status()));
    for ($i = 0; $i < 3000; $i++) { echo "."; flush(); usleep(10000); }`,
  'warn.php': '<?php error_log("the cache is cold");',
  'style.css': 'body {}',
  'docs/index.html': 'docs',
  'upload.jpg': SOURCE,
  upload: SOURCE,
  '.env': SOURCE,
  '.hidden/x.php': SOURCE,
  'old.PHP': SOURCE,
  'config.php.bak': SOURCE,
  'config.php~': SOURCE,
  'config.inc': SOURCE,
  'config.inc.bak': SOURCE,
  'shop.module': SOURCE,
  'view.phtml': SOURCE,
  'lib.php/a.inc.css': 'a {}',
  'lib.php/demo.php': REPORT,
  'lib.php/index.php': REPORT,
};
const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');

async function start(context, { site = SITE, fastcgi = {}, tcp, chdir, ...config } = {}) {
  const fpm = await startPhpFpm(context, { tcp, chdir });
  const root = scratchDir(site);
  const proxy = await startProxy({
    routes: [{ upstream: 'php' }],
    upstreams: { php: { targets: fpm.url, fastcgi: { root, ...fastcgi } } },
    ...config,
  });
  const ask = (path, options) => request({ port: proxy.port, protocol: 'http/1.1', path, ...options });
  return { ...proxy, root, ask, report: async (...args) => JSON.parse((await ask(...args)).text) };
}

/** The body of a GET as a stream. */
async function open({ port, ca }, protocol, path) {
  const url = `https://127.0.0.1:${port}`;
  if (protocol !== 'h2') return (await once(getSecurely(url + path, { ca, agent: false }), 'response'))[0];
  const session = connect(url, { ca });
  return session.request({ ':path': path }).on('close', () => session.close());
}

describe.for(['http/1.1', 'h2'])('over %s', (protocol) => {
  test('a form, an upload, cookies, a redirect and flushed output are served and recorded', async (context) => {
    const site = await start(context, { tcp: protocol === 'h2', recording: { redact: false } });
    const post = (path, type, body) =>
      site.ask(path, {
        protocol,
        method: 'POST',
        body,
        headers: { 'content-type': type, 'content-length': body.length },
      });
    const file = randomBytes(20 << 20);
    const part = '--cut\r\nContent-Disposition: form-data; name="file"; filename="a.bin"\r\n\r\n';
    const multipart = Buffer.concat([Buffer.from(part), file, Buffer.from('\r\n--cut--\r\n')]);

    const entries = await site.record(async () => {
      expect((await post('/form.php', 'application/x-www-form-urlencoded', 'name=J%C3%B6rg')).text).toBe(
        'hello Jörg',
      );
      const uploaded = await post('/upload.php', 'multipart/form-data; boundary=cut', multipart);
      expect(uploaded.text).toBe(`${file.length} ${md5(file)}`);
      const cookies = await site.ask('/cookies.php', { protocol, headers: { cookie: ['a=1', 'b=2'] } });
      expect([cookies.text, cookies.headers['set-cookie']]).toEqual(['{"a":"1","b":"2"}', ['c=3', 'd=4']]);
      expect(await site.ask('/redirect.php', { protocol })).toMatchObject({
        status: 302,
        headers: { location: '/form.php' },
      });

      const chunks = (await open(site, protocol, '/flush.php?until=go'))[Symbol.asyncIterator]();
      expect(String((await chunks.next()).value)).toBe('first');
      writeFileSync(join(site.root, 'go'), '');
      expect(String((await chunks.next()).value)).toBe('second');
      expect((await chunks.next()).done).toBe(true);
    });

    expect(entries).toMatchObject([
      { request: { postData: { text: 'name=J%C3%B6rg' } }, response: { content: { text: 'hello Jörg' } } },
      {
        request: { bodySize: multipart.length, postData: { _truncated: true } },
        _upstream: { protocol: 'fastcgi' },
      },
      {
        request: { cookies: [{ name: 'a' }, { name: 'b' }] },
        response: { cookies: [{ name: 'c' }, { name: 'd' }] },
      },
      { response: { status: 302, redirectURL: expect.stringContaining('/form.php') } },
      { response: { content: { text: 'firstsecond' } } },
    ]);
  });

  test('the params are those that nginx would send', async (context) => {
    const { report, root, port } = await start(context, { fastcgi: { params: { APP_ENV: 'prüfung' } } });
    const headers = { proxy: 'http://127.0.0.1:1', x_user: 'eve', 'x-user': 'ann', x_request_id: 'mine' };
    const params = await report('/index.php/a%20b?x=%20', { protocol, headers });
    expect(params).toMatchObject({
      SCRIPT_NAME: '/index.php',
      SCRIPT_FILENAME: join(root, 'index.php'),
      PATH_INFO: '/a b',
      QUERY_STRING: 'x=%20',
      REQUEST_URI: '/index.php/a%20b?x=%20',
      DOCUMENT_ROOT: root,
      HTTP_HOST: `${params.SERVER_NAME}:${port}`,
      SERVER_PORT: String(port),
      SERVER_PROTOCOL: protocol === 'h2' ? 'HTTP/2.0' : 'HTTP/1.1',
      REMOTE_ADDR: '127.0.0.1',
      HTTPS: 'on',
      HTTP_X_USER: 'ann',
      HTTP_X_REQUEST_ID: expect.stringMatching(/^[\da-f-]{36}$/),
      APP_ENV: 'prüfung',
    });
    expect(params).not.toHaveProperty('HTTP_PROXY');
  });

  test('an upload of unknown length gets its true length, up to max_spool', async (context) => {
    const curl = need(context, 'curl');
    const { port } = await start(context, { fastcgi: { max_spool: '1MiB' } });
    const args = ['-sk', '--noproxy', '*', protocol === 'h2' ? '--http2' : '--http1.1', '-T', '-'];
    const upload = async (input) =>
      (await run(curl, [...args, `https://127.0.0.1:${port}/input.php`], { input })).stdout;
    for (const body of [0, 5, 1 << 20].map((length) => randomBytes(length))) {
      expect(await upload(body)).toBe(`${body.length} ${md5(body)}`);
    }
    expect(await upload(Buffer.alloc((1 << 20) + 1))).toMatch(/^413 /);
  });

  test('a client that leaves ends the script', async (context) => {
    const site = await start(context);
    const body = await open(site, protocol, '/endless.php');
    await once(body, 'data');
    body.destroy();
    await expect.poll(() => readFileSync(join(site.root, 'status'), 'utf8')).toBe('1');
  });
});

test('one route serves files, scripts and the front controller', async (context) => {
  const { ask, report } = await start(context);
  expect(await ask('/style.css')).toMatchObject({ text: 'body {}', headers: { etag: expect.any(String) } });
  expect((await ask('/docs/')).text).toBe('docs');
  expect((await ask('/lib.php/a.inc.css')).text).toBe('a {}');
  expect(await ask('/admin?a')).toMatchObject({ status: 301, headers: { location: '/admin/?a' } });
  for (const [path, script] of [
    ['/', '/index.php'],
    ['/admin/', '/admin/index.php'],
    ['/admin/index.php/.well/a.php', '/admin/index.php'],
    ['/gr%C3%B6%C3%9Fe%201.php', '/größe 1.php'],
    ['/lib.php/', '/lib.php/index.php'],
    ['/lib.php/demo.php/a', '/lib.php/demo.php'],
    ['/blog/7?page=2', '/index.php'],
    ['/missing.css', '/index.php'],
    ['/missing.php', '/index.php'],
  ]) {
    expect(await report(path)).toMatchObject({ REQUEST_URI: path, SCRIPT_NAME: script });
  }
});

test.for([
  ['with', SITE],
  ['without', Object.fromEntries(Object.entries(SITE).filter(([name]) => name !== 'index.php'))],
])('no path runs a non-script or shows source, %s a front controller', async ([, site], context) => {
  const { ask, root } = await start(context, { site });
  const outside = scratchDir({ 'x.php': SOURCE });
  symlinkSync(outside, join(root, 'out'));
  symlinkSync('upload.jpg', join(root, 'image.php'));
  symlinkSync('../upload.jpg', join(root, 'docs/index.php'));
  symlinkSync('form.php', join(root, 'form.txt'));
  // prettier-ignore
  for (const path of [
    '/upload.jpg/x.php', '/upload/x.php', '/upload/a/x.php', '/upload.jpg%2fx.php', '/upload.jpg%00.php', '/image.php',
    `/../..${outside}/x.php`, `/%2e%2e/%2e%2e${outside}/x.php`, '/out/x.php', '/.env', '/.env/x.php', '/.hidden/x.php',
    '/index.PHP', '/old.PHP', '/config.php.bak', '/config.php~', '/config.inc', '/view.phtml', '/form.txt',
    '/form.php.', '/form.php%20', '/form.ph%70/', '/config.inc.bak', '/shop.module', '/docs/',
  ]) {
    expect(`${path} ${(await ask(path)).text}`).not.toMatch(/ranaway|<\?php/);
  }
});

test('a front controller that is not named *.php is run, and never sent', async (context) => {
  const { report } = await start(context, { site: { 'app.fcgi': REPORT }, fastcgi: { index: 'app.fcgi' } });
  for (const path of ['/', '/app.fcgi', '/blog']) expect((await report(path)).SCRIPT_NAME).toBe('/app.fcgi');
});

test.runIf(process.platform === 'linux')("the root may exist only on php-fpm's side", async (context) => {
  // Each process has its own /proc/self/cwd, as each container has its own files.
  const root = '/proc/self/cwd/site';
  const chdir = scratchDir({ 'site/app.php': REPORT, 'site/v1.2/a.php': REPORT, 'site/upload.jpg': SOURCE });
  const { ask, report } = await start(context, { chdir, fastcgi: { root, index: 'app.php' } });
  expect(await report('/v1.2/a.php/b')).toMatchObject({ SCRIPT_NAME: '/v1.2/a.php', PATH_INFO: '/b' });
  expect(await report('/blog/7')).toMatchObject({ SCRIPT_NAME: '/app.php', DOCUMENT_ROOT: root });
  for (const path of ['/upload.jpg/x.php', '/missing.php', '/.env'])
    expect((await ask(path)).status).toBe(404);
});

test('params and headers larger than a record get through, and STDERR is logged', async (context) => {
  const big = '<?php for ($i = 0; $i < 10; $i++) header("X-$i: " . str_repeat("v", 9000)); echo "body";';
  const { report, ask, logs, port, ca } = await start(context, { site: { ...SITE, 'big.php': big } });
  const query = 'q'.repeat(40_000);
  expect(await report(`/?${query}`)).toMatchObject({ QUERY_STRING: query, REQUEST_URI: `/?${query}` });

  const options = { ca, agent: false, maxHeaderSize: 1 << 20 };
  const [response] = await once(getSecurely(`https://127.0.0.1:${port}/big.php`, options), 'response');
  expect([response.headers['x-9'].length, (await response.toArray()).join()]).toEqual([9000, 'body']);

  await ask('/warn.php');
  expect(JSON.stringify(logs)).toContain('the cache is cold');
});

test('with several workers and one php-fpm child, no request waits behind an idle connection', async (context) => {
  const fpm = await startPhpFpm(context, { children: 1 });
  const { port } = await startDaemon({
    workers: 2,
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream: 'php' }],
    // A request that did wait would never be answered.
    upstreams: {
      php: { targets: fpm.url, fastcgi: { root: scratchDir(SITE) }, pool: { idle_timeout: '1h' } },
    },
  });
  const status = async () =>
    (await once(get({ host: '127.0.0.1', port, agent: false }), 'response'))[0].resume().statusCode;
  expect(await Promise.all(Array.from({ length: 20 }, status))).toEqual(Array(20).fill(200));
});
