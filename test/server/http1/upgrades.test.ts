// An upgrade whose request has a body, as `docker exec` sends it. The body is framed, and the tunnel behind it is not.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { toCurl } from '../../../src/har/curl.js';
import { raw } from '../../support/clients.js';
import { proxyTo, signal, mirror, startOrigin, startRawOrigin } from '../../support/origins.js';
import { listen } from '../../support/scratch.js';

const SWITCH = 'Connection: Upgrade\r\nUpgrade: tcp\r\n';
const SWITCHED = `HTTP/1.1 101 UPGRADED\r\nContent-Type: application/vnd.docker.raw-stream\r\n${SWITCH}\r\n`;
const afterHead = (text) => text.slice(text.indexOf('\r\n\r\n') + 4);

describe.each([
  ['a length', 'Content-Length: 12', ['{"Tty":', 'true}']],
  ['chunks', 'Transfer-Encoding: chunked', ['7\r\n{"Tty":\r\n', '5\r\ntrue}\r\n0\r\n\r\n']],
])('with %s', (_, framing, [start, rest]) => {
  /** The test plays both ends. Once this returns, the origin has the head and the start of the body. */
  async function setUp() {
    const accepted = signal();
    const server = createServer({ allowHalfOpen: true }, (socket) =>
      accepted.resolve(raw({ socket: socket.on('error', () => {}) })),
    );
    const proxy = await proxyTo({ upstream: { targets: [`http://127.0.0.1:${await listen(server)}`] } });
    const head = `POST /exec/1/start HTTP/1.1\r\nHost: a\r\n${SWITCH}${framing}\r\n\r\n`;
    const client = raw({ port: proxy.port, tls: { allowHalfOpen: true } }, head + start);
    const origin = await accepted;
    await origin.until(/Tty/);
    return { client, origin };
  }

  test('the 101 follows the body, and the output goes on after the input has ended', async () => {
    const { client, origin } = await setUp();
    client.send(rest);
    expect(await origin.until(/true/)).toMatch(new RegExp(`${framing}\r\n.*${SWITCH}\r\n`, 's'));
    origin.send(`${SWITCHED}$ `);
    expect(await client.until(/\$ $/)).toMatch(/^HTTP\/1.1 101 .*Upgrade: tcp\r\n/s);
    client.socket.end('ls\n');
    await once(origin.socket, 'end');
    origin.socket.end('file\n');
    expect([afterHead(origin.text), afterHead(await client.closed)]).toEqual([
      `${start}${rest}ls\n`,
      '$ file\n',
    ]);
  });

  test('the 101 comes before the end of the body, and the input goes on after the output has ended', async () => {
    const { client, origin } = await setUp();
    origin.socket.end(`${SWITCHED}bye`);
    await once(client.socket, 'end');
    client.socket.end(`${rest}late`);
    expect([afterHead(await origin.closed), afterHead(client.text)]).toEqual([`${start}${rest}late`, 'bye']);
  });

  test('early bytes and an early end wait for the 101', async () => {
    const { client, origin } = await setUp();
    client.socket.end(`${rest}early`);
    expect(afterHead(await origin.until(/true/))).toBe(start + rest);
    origin.send(SWITCHED);
    await once(origin.socket, 'end');
    origin.socket.end('done');
    expect([afterHead(origin.text), afterHead(await client.closed)]).toEqual([
      `${start}${rest}early`,
      'done',
    ]);
  });

  test('more early bytes than hartap holds arrive whole', async () => {
    const { client, origin } = await setUp();
    const early = 'x'.repeat(1 << 20);
    client.socket.end(rest + early);
    await origin.until(/true/);
    origin.send(SWITCHED);
    await once(origin.socket, 'end');
    expect(afterHead(origin.text) === start + rest + early).toBe(true);
  });

  test('a refusal is passed on and closes, and what followed the body is never sent', async () => {
    const { client, origin } = await setUp();
    client.send(`${rest}GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n`);
    await origin.until(/true/);
    origin.socket.on('end', () => origin.socket.end());
    origin.send('HTTP/1.1 409 Conflict\r\nConnection: close\r\nContent-Length: 6\r\n\r\npaused');
    await once(client.socket, 'end');
    expect(client.text).toMatch(/^HTTP\/1.1 409 .*Connection: close\r\n\r\npaused$/s);
    expect(afterHead(await origin.closed)).toBe(start + rest);
  });

  test.each(['before', 'after'])(
    'an end within the body, %s the 101, ends both connections',
    async (when) => {
      const { client, origin } = await setUp();
      origin.socket.on('end', () => origin.socket.end());
      if (when === 'after') origin.send(SWITCHED);
      if (when === 'after') await client.until(/101/);
      client.socket.end();
      await client.closed;
      expect(afterHead(await origin.closed)).toBe(start);
    },
  );
});

test('to an h2c target it is an ordinary request', async () => {
  const { port } = await proxyTo(await startOrigin('h2c', mirror));
  const client = raw(
    { port, tls: true },
    `POST / HTTP/1.1\r\nHost: a\r\n${SWITCH}Content-Length: 2\r\n\r\n{}`,
  );
  expect(await client.closed).toMatch(/^HTTP\/1.1 200 .*"method":"POST".*"body":"\{\}"/s);
});

test('its entry has the body without the tunnel, and gives a curl command that asks for the same', async () => {
  const origin = await startRawOrigin((socket) => socket.write(SWITCHED));
  const proxy = await proxyTo(origin);
  const [entry] = await proxy.record(async () => {
    const client = raw(
      { port: proxy.port, tls: true },
      `POST / HTTP/1.1\r\nHost: a\r\n${SWITCH}Content-Length: 2\r\n\r\n{}`,
    );
    await client.until(/101/);
    client.socket.end('ls\n');
    await client.closed;
  });
  expect(entry.request).toMatchObject({ bodySize: 2, postData: { text: '{}' } });
  expect(toCurl(entry)).toMatch(/^(?!.*--request).*'Upgrade: tcp'.*--data-raw '\{\}'$/s);
});
