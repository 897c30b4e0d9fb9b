import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { entry, harFile, startWitness } from '../../har/samples.js';
import { request } from '../../support/clients.js';
import { startProxy } from '../../support/proxy.js';
import { listen } from '../../support/scratch.js';

const listeners = [{ listen: '127.0.0.1:0', tls: 'off' }];
const CUT = { body: 'abc', content: { _truncated: true } };

describe.for(['http/1.1', 'h2'])('over %s', (protocol) => {
  async function mock(entries) {
    const api = await startWitness((_, response) => response.end('live'));
    const { port } = await startProxy({
      listeners,
      routes: [{ playback: { har: harFile(entries), ignore_query: ['_'], fallback: 'api' } }],
      upstreams: { api: { targets: api.url } },
    });
    const ask = async (method, path, more) =>
      (await request({ port, protocol, tls: false, method, path, ...more })).text;
    return { ask, seen: api.seen };
  }

  test('the fallback gets what has no whole answer, as any upstream would', async () => {
    const { ask, seen } = await mock([
      entry('GET /a?_=1&n=1', { body: 'played' }),
      entry('GET /cut', CUT),
      entry('GET /lost', { content: { size: 5 } }),
      entry('GET /moved', { status: 302, content: { size: 5 } }),
    ]);
    const paths = ['/a?n=1', '/a?n=1&_=2', '/moved', '/a?n=2&_=1', '/cut', '/lost'];
    const answers = [];
    for (const path of paths) answers.push(await ask('GET', path));
    expect(answers).toEqual(['played', 'played', '', 'live', 'live', 'live']);
    expect(await ask('PUT', '/a?n=1', { body: 'sent' })).toBe('live');
    expect(seen.map(({ url }) => url)).toEqual([...paths.slice(3), '/a?n=1']);
    expect(seen[3].body.toString()).toBe('sent');
    expect(seen[3].headers).toContain('X-Forwarded-For: 127.0.0.1');
  });

  test.for([3, 3_000_000])('a body of %i bytes that was compared first arrives whole', async (length) => {
    const body = Buffer.alloc(length, 'abcdefg');
    const send = body.toString('latin1', 0, 100);
    const { ask, seen } = await mock([
      entry('POST /', { send: 'other', body: 'played' }),
      entry('POST /', { send, postData: { _truncated: true }, ...CUT }),
    ]);
    const more = { headers: { 'transfer-encoding': 'chunked' }, trailers: { 'x-sum': '1' } };
    expect(await ask('POST', '/', { body, ...more })).toBe('live');
    expect([seen[0].body.equals(body), seen[0].trailers]).toEqual([true, { 'x-sum': '1' }]);
    expect(await ask('POST', '/', { body: 'other' })).toBe('played');
  });
});

test('a WebSocket goes to the fallback, even if its URL has a page', async () => {
  const server = createServer();
  new WebSocketServer({ server }).on('connection', (socket) =>
    socket.on('message', (data) => socket.send(data)),
  );
  const playback = {
    har: harFile([entry('GET /chat')]),
    fallback: `http://127.0.0.1:${await listen(server)}`,
  };
  const { port } = await startProxy({ listeners, routes: [{ playback }] });
  const socket = new WebSocket(`ws://127.0.0.1:${port}/chat`);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.send('hello');
  expect(String((await once(socket, 'message'))[0])).toBe('hello');
});

test('a misspelt fallback is refused at its key', async () => {
  const routes = [{ playback: { har: harFile([]), fallback: 'apo' } }];
  await expect(
    startProxy({ listeners, routes, upstreams: { api: { targets: '127.0.0.1:1' } } }),
  ).rejects.toThrow(/playback\.fallback.*did you mean api/s);
});
