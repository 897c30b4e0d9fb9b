// A route that is written to guard something guards it, however the request is spelt.
import { describe, expect, test } from 'vitest';
import { request, raw } from '../support/clients.js';
import { CLIENTS, mirror, proxyTo, startOrigin, startRawOrigin } from '../support/origins.js';
import { startProxy } from '../support/proxy.js';

const forbid = (path, more) => ({ path, respond: { status: 403 }, ...more });

describe.each(CLIENTS)('%s', (protocol) => {
  async function setUp(guards, config) {
    const { url } = await startOrigin('http', mirror);
    const proxy = await startProxy({ routes: [...guards, { upstream: url }], ...config });
    /** The target that the origin saw, or else the status. */
    const outcome = async (path) => {
      const { status, text } = await request({ port: proxy.port, protocol, path });
      return status === 200 ? JSON.parse(text).url : status;
    };
    return { ...proxy, outcome };
  }

  test('a path whose route depends on how its dots are read is a 400', async () => {
    const { outcome } = await setUp([forbid('/admin')]);
    // prettier-ignore
    const paths = [
      '/admin//../users', '/x%2Fy/../admin', '/admin/..%2Fz', '/public/../admin', '/admin/../public', '/./admin',
      '/public/%2e%2e%2fadmin', '/admin/%2E%2E/x', '/%61dmin/../x', '//admin/../x', '/x/..;/admin', '/x/..\\admin',
      '/x/..%5cadmin', '/x#/../admin', '/x/../admin/%2e%2e/y', '//x/./admin', '/x%2F..;/admin', '/x/..%3B/admin',
      '/x\\..;\\admin', `/a/./${'b'.repeat(20_000)};c/d%2Fe//f`,
    ];
    for (const path of paths) expect([path, await outcome(path)]).toEqual([path, 400]);
  });

  test('any other path keeps its route and its spelling', async () => {
    const { outcome } = await setUp([forbid('/admin')]);
    for (const path of [
      '/a%2Fb',
      '/p/group%2Fadmin/x',
      '/a/../b',
      '/a/./b//c',
      '/a..b/.x/...',
      '/a?/../admin',
    ])
      expect(await outcome(path)).toBe(path);
    for (const path of ['/admin/a/../b', '/admin%2Fx', '//admin']) expect(await outcome(path)).toBe(403);
  });

  test('a path that may mean a route with record: false is not recorded', async () => {
    const { outcome, record } = await setUp([forbid('/secret', { record: false })]);
    const entries = await record(() => Promise.all(['/secret/../x', '/y'].map(outcome)));
    expect(entries.map(({ request }) => new URL(request.url).pathname)).toEqual(['/y']);
  });

  test('stars match, in routes and in the filter of a recording', async () => {
    const { outcome, record } = await setUp([forbid(['/*.php', '/data/**/*.txt'])], {
      recording: { filter: { path: '/**/*.txt' } },
    });
    const entries = await record(async () => {
      for (const path of ['/a.php', '/a.ph%70/info', '/data/a.txt', '/data/x/y/a.txt?q'])
        expect(await outcome(path)).toBe(403);
      for (const path of ['/d/a.php', '/a.txt']) expect(await outcome(path)).toBe(path);
    });
    expect(entries).toHaveLength(3);
  });

  test('strip_prefix takes off what the stars matched', async () => {
    const { url } = await startOrigin('http', mirror);
    const { outcome } = await setUp([
      { path: ['/v*/api', '/old/**', '/app/*'], strip_prefix: true, upstream: url },
    ]);
    expect(await outcome('/app/a/b')).toBe('/a/b');
    expect([await outcome('/v2/api/a%20b?q'), await outcome('/old/a/b')]).toEqual(['/a%20b?q', '/a/b']);
  });

  test('HEAD goes where GET does, unless a route names it', async () => {
    const say = (name, path, method) => ({ path, method, respond: { headers: { 'X-Route': name } } });
    const { port } = await startProxy({
      routes: [
        say('get', '/a', 'GET'),
        say('head', '/a/own', 'HEAD'),
        say('post', '/b', 'POST'),
        say('rest'),
      ],
    });
    const routeOf = async (path) =>
      (await request({ port, protocol, method: 'HEAD', path })).headers['x-route'];
    expect(await Promise.all(['/a', '/a/own', '/b'].map(routeOf))).toEqual(['get', 'head', 'rest']);
  });

  test.each([[[]], [['127.0.0.1']]])(
    'trailers carry no claim and no governed field; trusted: %j',
    async (trusted) => {
      const origin = await startOrigin('http', (request, response) => {
        response.addTrailers({ 'X-Debug': 'inner', Sum: '1' });
        response.flushHeaders();
        mirror(request, response);
      });
      const { port } = await proxyTo(origin, {
        listeners: [{ listen: '127.0.0.1:0', trust_forwarded: trusted }],
        route: {
          request_headers: { remove: 'X-User', set: { 'X-Tenant': 'a' } },
          response_headers: { remove: 'X-Debug' },
        },
      });
      const forged = ['X-Client-Subject', 'X-Forwarded-For', 'X_Real_IP', 'Forwarded', 'X-User', 'X-Tenant'];
      const trailers = Object.fromEntries([...forged, 'Sum'].map((name) => [name, 'x']));
      const response = await request({ port, protocol, method: 'POST', body: 'a', trailers });
      expect(JSON.parse(response.text).trailers).toEqual({ sum: 'x' });
      expect(response.trailers).toEqual({ sum: '1' });
    },
  );

  test.each([
    [{ set: { 'content-type': 'text/html' } }, '/&#60;b&#62;&#34;'],
    [{ remove: 'Content-Type' }, '/&#60;b&#62;&#34;'],
    [{ set: { 'Content-Type': 'application/json' } }, '/<b>\\"'],
    [{ set: { 'Content-Type': 'text/javascript' } }, '/\\x3cb>\\x22'],
    [{ set: { 'X-Other': 'text/html' } }, '/<b>"'],
  ])('respond escapes for the type that %j leaves', async (rules, expected) => {
    const { port } = await startProxy({ routes: [{ respond: { body: '{path}' }, response_headers: rules }] });
    expect((await request({ port, protocol, path: '/<b>"' })).text).toBe(expected);
  });
});

test('a method whose route depends on its case is a 400, and any other keeps its case', async () => {
  const origin = await startRawOrigin((socket) => socket.write('HTTP/1.1 204 No Content\r\n\r\n'));
  const { port } = await startProxy({
    routes: [forbid('/data', { method: 'DELETE' }), { upstream: origin.url }],
  });
  const status = async (line) =>
    (await raw({ port, tls: true }, `${line} HTTP/1.1\r\nHost: a\r\n\r\n`).until(/\r\n/)).slice(9, 12);
  const lines = ['DELETE /data', 'delete /data', 'Delete /x/../data', 'delete /other'];
  expect(await Promise.all(lines.map(status))).toEqual(['403', '400', '400', '204']);
  expect(origin.heads).toEqual([expect.stringMatching(/^delete \/other /)]);
});
