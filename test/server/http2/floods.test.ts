// HTTP/2 clients that cause work without end. All limits are the defaults.
import { describe, expect, test } from 'vitest';
import { expectContained, flood, repeating, startGuarded } from '../../support/guards.js';
import {
  cancel,
  Code,
  data,
  END_HEADERS,
  END_STREAM,
  expandingFields,
  fields,
  frame,
} from '../../support/http2.js';
import { head, initialWindow, MAX_31, odd, ping, post, rawSession, Type } from '../../support/http2.js';
import { WIDE_OPEN, windowUpdate } from '../../support/http2.js';
import { setUpOnce } from '../../support/lifetime.js';
import { headerBlock } from '../../support/portable/http2-frames.js';

const wordy = { status: 204, headers: { 'x-large': '~'.repeat(32 << 10) } };
const daemon = setUpOnce(() => startGuarded({ routes: [{ name: 'wordy', path: '/wordy', respond: wordy }] }));

const GET = headerBlock({ ':method': 'GET', ':scheme': 'https', ':path': '/local', ':authority': 'a' });
const unfinishedHead = frame(Type.HEADERS, END_STREAM, 1, GET);
const continuation = (bytes) => frame(Type.CONTINUATION, 0, 1, bytes);
const expanding = (id, times) =>
  frame(Type.HEADERS, END_HEADERS | END_STREAM, id, Buffer.concat([GET, expandingFields(times)]));
const settings = frame(Type.SETTINGS, 0, 0);

/** For `flood`: what `framesOf` gives for each of a few new streams. */
function onNewStreams(framesOf) {
  let first = 1;
  return () => Buffer.concat(odd(20, (first += 40)).flatMap(framesOf));
}

async function expectDismissed(client, next) {
  await flood(client.socket, next);
  expect(client.goaways().map(([, code]) => code)).toEqual([Code.ENHANCE_YOUR_CALM]);
}

describe('a flood ends its connection with ENHANCE_YOUR_CALM', () => {
  test.for([
    [
      'CONTINUATION with content',
      'header_size',
      [unfinishedHead],
      continuation(headerBlock({ a: 'b'.repeat(999) })),
    ],
    ['CONTINUATION of one byte', 'http2_overhead', [unfinishedHead], continuation([0x90])],
    ['empty CONTINUATION', 'http2_overhead', [unfinishedHead], continuation('')],
    ['a block that expands to 48 MB', 'header_size', [expanding(1, 12_000)], data(1, Buffer.alloc(16_384))],
    ['PING', 'http2_overhead', [], ping()],
    ['SETTINGS', 'http2_overhead', [], settings],
    ['empty DATA', 'http2_overhead', [post(1)], data(1, '')],
    ['DATA that is all padding', 'http2_overhead', [post(1)], data(1, [3, 0, 0, 0], 8)],
    ['DATA on a closed stream', 'http2_overhead', [post(1), cancel(1)], data(1, 'x')],
    ['RST_STREAM on a closed stream', 'http2_overhead', [post(1)], cancel(1)],
    ['PRIORITY', 'http2_overhead', [], frame(Type.PRIORITY, 0, 1, [0, 0, 0, 0, 1])],
    ['frames of an unknown type', 'http2_overhead', [], frame(0xee, 0, 0)],
    ["one byte more of the connection's window", 'http2_overhead', [head(1, '/large')], windowUpdate(0, 1)],
  ])('%s counts as %s', ([, limit, opening, again]) =>
    expectContained(daemon, { [limit]: 1 }, async () => {
      const client = rawSession(daemon);
      await client.roundTrip();
      client.send(...opening);
      await expectDismissed(client, repeating(again));
    }),
  );

  test('one byte more of each window, whenever the last has come, counts as http2_overhead', () =>
    expectContained(daemon, { http2_overhead: 1 }, async () => {
      const ids = odd(100);
      const client = rawSession(daemon, initialWindow(1), ...ids.map((id) => head(id, '/large')));
      client.onFrame(({ type, id }) => type === Type.DATA && client.send(windowUpdate(id, 1)));
      await client.closed;
      expect(await client.goaway()).toBe(Code.ENHANCE_YOUR_CALM);
    }));

  test.for([
    ['RST_STREAM', undefined, (id) => [head(id, '/held'), cancel(id)]],
    ['a WINDOW_UPDATE of 0', Code.PROTOCOL_ERROR, (id) => [head(id, '/held'), windowUpdate(id, 0)]],
    [
      'a window that overflows',
      Code.FLOW_CONTROL_ERROR,
      (id) => [head(id, '/held'), windowUpdate(id, MAX_31)],
    ],
    ['DATA after END_STREAM', Code.STREAM_CLOSED, (id) => [head(id, '/held'), data(id, 'x')]],
    [
      'HEADERS after END_STREAM',
      Code.STREAM_CLOSED,
      (id) => [head(id, '/held'), fields(id, { a: 'b' }, END_STREAM)],
    ],
    [
      'a malformed head',
      Code.PROTOCOL_ERROR,
      (id) => [fields(id, { ':method': 'GET', Upper: 'case' }, END_STREAM)],
    ],
  ])('streams that are reset by %s count as http2_resets', ([, code, framesOf]) =>
    expectContained(daemon, { http2_resets: 1 }, async () => {
      const client = rawSession(daemon, ...framesOf(1));
      if (code !== undefined) expect(await client.resetOf(1)).toBe(code);
      await expectDismissed(client, onNewStreams(framesOf));
    }),
  );

  test('resets that are provoked once the upstream has the requests count too, and release it', () =>
    expectContained(daemon, { http2_resets: 1 }, async () => {
      const client = rawSession(daemon);
      let open = 0;
      const count = (_, response) => (open++, response.on('close', () => open--));
      daemon.h2c.server.on('request', count);
      for (let round = 0; round < 11; round++) {
        const ids = odd(91, 1 + 200 * round);
        client.send(...ids.map((id) => head(id, '/h2c/held')));
        await expect.poll(() => open).toBe(ids.length);
        client.send(...ids.map((id) => windowUpdate(id, 0)));
        await expect.poll(() => open).toBe(0);
      }
      daemon.h2c.server.off('request', count);
      expect(await client.goaway()).toBe(Code.ENHANCE_YOUR_CALM);
    }));

  test('blocks that each expand to a 431 count as http2_resets', () =>
    expectContained(daemon, { http2_resets: 1 }, async () => {
      const client = rawSession(daemon);
      for (let round = 0; round < 11; round++) {
        const ids = odd(91, 1 + 200 * round);
        client.send(windowUpdate(0, 65_535), ...ids.map((id) => expanding(id, 40)));
        if (round < 10) expect(await client.body(ids.at(-1))).toMatch(/431|too large/i);
      }
      expect(await client.goaway()).toBe(Code.ENHANCE_YOUR_CALM);
    }));
});

describe('a client that reads nothing', () => {
  test.for([
    ['PING and SETTINGS', [ping(), settings]],
    ['PING, each paid for with a byte of an upload,', [data(3, 'x'), ping(), ping(), ping()]],
  ])('is cut off for %s behind a download', ([, again]) =>
    expectContained(daemon, { http2_overhead: 1 }, async () => {
      const { socket } = rawSession(daemon, WIDE_OPEN, head(1, '/large'), post(3));
      await flood(socket.pause(), repeating(...again));
    }),
  );

  test('has no more of its requests read, once their answers pile up', () =>
    expectContained(daemon, {}, async (serveNeighbour) => {
      const client = rawSession(daemon);
      await client.roundTrip();
      client.socket.pause();
      for (let round = 0; round < 100; round++) {
        client.send(...odd(50, 1 + 100 * round).map((id) => head(id, '/wordy')));
        await serveNeighbour();
      }
      const { requests } = (await daemon.status()).routes.find(({ route }) => route === 'wordy');
      expect(requests).toBeGreaterThan(0);
      expect(requests).toBeLessThan(1000);
    }));
});
