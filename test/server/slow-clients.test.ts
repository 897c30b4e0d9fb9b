// Clients that send or read too slowly, against a daemon whose timeouts are short.
import { describe, expect, test } from 'vitest';
import { raw } from '../support/clients.js';
import { expectContained, startGuarded } from '../support/guards.js';
import { Code, data, END_STREAM, frame, head, initialWindow, MAX_31, odd, post } from '../support/http2.js';
import { rawSession, Type, WIDE_OPEN, windowUpdate } from '../support/http2.js';
import { setUpOnce } from '../support/lifetime.js';

const limits = { header_timeout: '700ms', body_timeout: '700ms', send_timeout: '700ms' };
const routes = [{ path: '/wordy', respond: { status: 204, headers: { 'x-large': '~'.repeat(60_000) } } }];
const daemon = setUpOnce(() => startGuarded({ limits, routes }));
const http1 = (bytes) => raw({ port: daemon.port, tls: true }, bytes);

/** Does `step` again and again, more often than any timeout, until `done` settles. */
async function dripping(step, done) {
  const timer = setInterval(step, 50);
  return done.finally(() => clearInterval(timer));
}

/** The state of each of the origin's responses for `path`, from now on. */
function watch({ server }, path) {
  const states = [];
  server.on('request', ({ url }, response) => {
    if (url !== path) return;
    const at = states.push('open') - 1;
    response.on('close', () => (states[at] = 'closed'));
  });
  return states;
}

test('heads that drip end at header_timeout: with 408, or with ENHANCE_YOUR_CALM', () =>
  expectContained(daemon, { header_timeout: 3 }, async () => {
    const lines = http1(`GET / HTTP/1.1\r\nHost: a\r\nX-Large: ${'a'.repeat(60_000)}\r\n`);
    const [frames, bytes] = [rawSession(daemon), rawSession(daemon)];
    await Promise.all([frames.roundTrip(), bytes.roundTrip()]);
    frames.send(frame(Type.HEADERS, END_STREAM, 1, [0x82]));
    bytes.send(frame(Type.HEADERS, END_STREAM, 1, Buffer.alloc(9999)).subarray(0, 10));
    const drip = () => {
      lines.send('X: 1\r\n');
      frames.send(frame(Type.CONTINUATION, 0, 1, [0x90]));
      bytes.send(Buffer.of(0));
    };
    const [text] = await dripping(drip, Promise.all([lines.closed, frames.closed, bytes.closed]));
    expect(text).toMatch(/^HTTP\/1.1 408 /);
    expect([await frames.goaway(), await bytes.goaway()]).toEqual(Array(2).fill(Code.ENHANCE_YOUR_CALM));
  }));

test('bodies that stop end at body_timeout with 408, though other bytes keep coming', () =>
  expectContained(daemon, { body_timeout: 101 }, async () => {
    const chunks = http1('POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n1;');
    const ids = odd(100);
    const frames = rawSession(daemon, ...ids.flatMap((id) => [post(id), data(id, 'a')]));
    const drip = () => (chunks.send('x'), frames.send(data(1, '')));
    const answers = await dripping(drip, Promise.all([chunks.closed, ...ids.map(frames.body)]));
    expect(answers.filter((text) => !text.includes('408'))).toEqual([]);
    frames.send(head(1001, '/local'));
    expect(await frames.body(1001)).toBe('local');
  }));

describe('a window that never opens', () => {
  test.for([
    ['each stream', '/h2c/large', [initialWindow(0)]],
    ['the connection', '/large', [initialWindow(MAX_31)]],
  ])(
    'of %s ends a connection that has 256 requests for %s, and releases the origin',
    async ([, path, opening]) => {
      // A worker keeps the memory that it once needed, which would count against the later cases.
      const daemon = await startGuarded({ limits });
      await expectContained(daemon, { send_timeout: expect.any(Number) }, async () => {
        const asked = watch(path === '/large' ? daemon.origin : daemon.h2c, path);
        const client = rawSession(daemon, ...opening, ...odd(256).map((id) => head(id, path)));
        expect(await client.goaway()).toBe(Code.ENHANCE_YOUR_CALM);
        await expect.poll(() => new Set(asked)).toEqual(new Set(['closed']));
      });
    },
  );

  test('of one stream cancels just that, also if it opens by a byte at a time or the answer is all there', () =>
    expectContained(daemon, { send_timeout: 3 }, async () => {
      const flight = [head(1, '/large'), head(3, '/large'), head(5, '/local'), head(7, '/begun')];
      const client = rawSession(daemon, initialWindow(1), ...flight);
      const resets = Promise.all([1, 3, 5].map(client.resetOf));
      expect(await dripping(() => client.send(windowUpdate(3, 1)), resets)).toEqual(
        Array(3).fill(Code.CANCEL),
      );
      client.send(head(9, '/local'), windowUpdate(9, 100));
      expect(await client.body(9)).toBe('local');
      expect([client.of(Type.RST_STREAM, 7), client.goaways()]).toEqual([[], []]);
    }));

  test('of one stream spares a client that begins each window at 0 and opens those that it reads', () =>
    expectContained(daemon, { send_timeout: 1 }, async () => {
      const client = rawSession(
        daemon,
        initialWindow(0),
        head(1, '/large'),
        head(3, '/begun'),
        windowUpdate(3, 100),
      );
      await client.next(Type.DATA, 3);
      expect(await client.resetOf(1)).toBe(Code.CANCEL);
      client.send(head(5, '/local'), windowUpdate(5, 100));
      expect(await client.body(5)).toBe('local');
    }));
});

test('a head is not late while hartap itself reads nothing, because of a backlog', () =>
  expectContained(daemon, { header_timeout: 1 }, async (serveNeighbour) => {
    const client = rawSession(daemon);
    await client.roundTrip();
    client.socket.pause();
    // Each write ends within a head, as any read of a busy connection may.
    const ids = odd(250);
    const bytes = Buffer.concat(ids.map((id) => head(id, '/wordy')));
    const step = bytes.length / 25;
    for (let from = 0, to = step + 10; from < bytes.length; from = to, to += step) {
      client.send(bytes.subarray(from, to));
      await serveNeighbour();
    }
    expect(await http1('GET').closed).toMatch(/^HTTP\/1.1 408 /);
    client.socket.resume();
    expect([await client.body(ids.at(-1)), client.goaways()]).toEqual(['', []]);
  }));

test('downloads that are not read from the socket end at send_timeout, and release the origin', () =>
  expectContained(daemon, { send_timeout: expect.any(Number) }, async () => {
    const asked = watch(daemon.origin, '/large');
    const clients = [
      http1('GET /large HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(200)),
      rawSession(daemon, WIDE_OPEN, ...odd(50).map((id) => head(id, '/large'))),
    ];
    for (const { socket } of clients) socket.pause();
    await expect.poll(() => asked).toEqual(Array(51).fill('closed'));
    await Promise.all(clients.map(({ socket, closed }) => (socket.resume(), closed)));
  }));
