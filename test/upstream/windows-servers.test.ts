// Servers that log in a connection instead of a request, and that refuse HTTP/2 for it.
import { Agent, get } from 'node:http';
import { constants } from 'node:http2';
import { describe, expect, onTestFinished, test } from 'vitest';
import { request, session } from '../support/clients.js';
import { CLIENTS, mirror, proxyTo, startOrigin } from '../support/origins.js';
import { need, run } from '../support/programs.js';

/** An NTLM challenge message with no target name. */
const CHALLENGE = Buffer.concat([
  Buffer.from('NTLMSSP\0'),
  Buffer.from('02000000' + '0000000020000000' + '01820000' + '0123456789abcdef', 'hex'),
]).toString('base64');

/** As IIS does it: three messages on one connection, which is logged in from then on. */
function windowsLogin() {
  const states = new WeakMap();
  return (request, response) => {
    const connection = request.stream?.session ?? request.socket;
    const [scheme, token = ''] = request.headers.authorization?.split(' ') ?? [];
    const message = Buffer.from(token, 'base64')[8];
    if (message === 1) states.set(connection, 'challenged');
    if (/^negotiate$/i.test(scheme) || (message === 3 && states.has(connection)))
      states.set(connection, 'in');
    if (states.get(connection) === 'in') return response.end('welcome');
    response.writeHead(401, { 'WWW-Authenticate': message === 1 ? `NTLM ${CHALLENGE}` : 'NTLM' }).end();
  };
}

test('curl --ntlm logs in among several targets, and lends its login to nobody', async (context) => {
  const origins = [await startOrigin('http', windowsLogin()), await startOrigin('http', windowsLogin())];
  const { port } = await proxyTo(origins[0], { upstream: { targets: origins.map(({ url }) => url) } });
  const url = `https://127.0.0.1:${port}/`;
  const { stdout } = await run(need(context, 'curl'), ['-sk', '--http1.1', '--ntlm', '-u', 'a:b', url, url]);
  expect(stdout).toBe('welcomewelcome');
  await expect
    .poll(() => origins.flatMap(({ sockets }) => sockets).map(({ destroyed }) => destroyed))
    .toEqual([true]);
  for (let i = 0; i < 2; i++) expect((await request({ port })).status).toBe(401);
});

describe.each(['http', 'https h2'])('to %s', (kind) => {
  test('a logged-in connection serves its own client for as long as that stays, and no other', async () => {
    const origin = await startOrigin(kind, windowsLogin());
    const { port } = await proxyTo(origin);
    const own = { protocol: 'h2', session: session({ port }) };
    const statusOf = async (options) => (await request({ port, ...options })).status;
    expect(await statusOf()).toBe(401);
    expect(await statusOf({ ...own, headers: { Authorization: 'negotiate dGlja2V0' } })).toBe(200);
    expect([await statusOf(), await statusOf(own)]).toEqual([401, 200]);
    own.session.destroy();
    await expect.poll(() => origin.sockets.map(({ destroyed }) => destroyed)).toEqual([false, true]);
  });
});

test('a login goes through while the pool is full of idle connections', async () => {
  const { port } = await proxyTo(await startOrigin('http', windowsLogin()), {
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    upstream: { pool: { max_idle: 1 } },
  });
  await request({ port, tls: false });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const send = (message) => {
    const headers = { Authorization: `NTLM ${btoa(`NTLMSSP\0${message}`)}` };
    return new Promise((resolve) =>
      get({ host: '127.0.0.1', port, agent, headers }, (response) => resolve(response.resume().statusCode)),
    );
  };
  expect([await send('\x01'), await send('\x03')]).toEqual([401, 200]);
});

test.for([{ max_connections: 2 }, { max_idle: 0 }])(
  'logins at once go through a pool with %j',
  async (pool, context) => {
    const { port } = await proxyTo(await startOrigin('http', windowsLogin()), { upstream: { pool } });
    const curl = () =>
      run(need(context, 'curl'), ['-sk', '--http1.1', '--ntlm', '-u', 'a:b', `https://127.0.0.1:${port}/`]);
    const runs = await Promise.all(Array.from({ length: 10 }, curl));
    expect(runs.map(({ stdout }) => stdout)).toEqual(Array(10).fill('welcome'));
  },
);

describe.each(CLIENTS)('HTTP_1_1_REQUIRED, for an %s client', (protocol) => {
  const { NGHTTP2_HTTP_1_1_REQUIRED: REQUIRED } = constants;

  async function setUp(kind, refuse, upstream) {
    const versions = [];
    const handler = (request, response) => {
      versions.push(request.httpVersion);
      if (request.httpVersion === '1.1' || request.headers.te) mirror(request, response);
      else refuse(request.stream);
    };
    const { port } = await proxyTo(await startOrigin(kind, handler, { allowHTTP1: true }), { upstream });
    return { versions, ask: (options) => request({ port, protocol, ...options }) };
  }

  test.each([1, 0])(
    'the request is sent again in HTTP/1.1, and later ones at once; retries: %i',
    async (retries) => {
      const { versions, ask } = await setUp('https h2', (stream) => stream.close(REQUIRED), { retries });
      for (const body of ['first', 'second'])
        expect(JSON.parse((await ask({ method: 'POST', body })).text).body).toBe(body);
      await ask({
        method: 'POST',
        body: '',
        headers: { 'Content-Type': 'application/grpc', TE: 'trailers' },
      });
      await ask({
        method: 'POST',
        body: '',
        headers: { 'Content-Type': 'application/grpc-web', TE: 'trailers' },
      });
      expect(versions).toEqual(['2.0', '1.1', '1.1', '2.0', '1.1']);
    },
  );

  test('in a GOAWAY it is remembered too, but a POST that was read is not repeated', async () => {
    const { versions, ask } = await setUp('https h2', ({ session }) => session.goaway(REQUIRED));
    expect([(await ask({ method: 'POST', body: 'a' })).status, (await ask()).status]).toEqual([502, 200]);
    expect(versions).toEqual(['2.0', '1.1']);
  });

  test('from an h2c target it is a 502', async () => {
    const { versions, ask } = await setUp('h2c', (stream) => stream.close(REQUIRED));
    expect([(await ask()).status, versions]).toEqual([502, ['2.0']]);
  });
});
