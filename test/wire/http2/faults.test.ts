import { describe, expect, test } from 'vitest';
import { FLAG, PREFACE, TYPE, uint32 } from '../../support/portable/http2-frames.js';
import { ack, blockOf, body, CANCEL, CONTINUATION, data, frame, GET, goAway, headers } from './frames.js';
import { MAX_WINDOW, OK, PADDED, padded, ping, POST, PRIORITIZED, PRIORITY, priority } from './frames.js';
import { PUSH_PROMISE, reset, SETTING, settings, UNKNOWN, windowUpdate, zeros } from './frames.js';
import { connected, Endpoint, ROLES } from './rig.js';

const { DATA, HEADERS, RST_STREAM, SETTINGS, PING, GOAWAY, WINDOW_UPDATE } = TYPE;
const { END_HEADERS } = FLAG;

describe.each(ROLES)('a %s', (role) => {
  const fields = role === 'server' ? POST : OK;
  const block = blockOf(fields);
  const [head, whole] = [headers(1, fields), headers(1, fields, true)];
  const begun = frame(HEADERS, 0, 1, block);
  const sized = (length, ends) => headers(1, [...fields, 'content-length', length], ends);

  /** It is ready for a head on stream 1, and its own direction stays open. */
  function ready() {
    const endpoint = connected(role);
    if (role === 'client') endpoint.request(POST, false);
    return endpoint;
  }

  // The last frame of each case is the one that is judged.
  const cases = {
    'connection PROTOCOL_ERROR': {
      'DATA on stream 0': [data(0, 1)],
      'HEADERS on stream 0': [headers(0, fields)],
      'PRIORITY on stream 0': [priority(0, 1)],
      'RST_STREAM on stream 0': [reset(0)],
      'CONTINUATION on stream 0': [frame(CONTINUATION, END_HEADERS, 0)],
      'SETTINGS on a stream': [head, frame(SETTINGS, 0, 1)],
      'PING on a stream': [head, frame(PING, 0, 1, zeros(8))],
      'GOAWAY on a stream': [head, frame(GOAWAY, 0, 1, zeros(8))],
      'DATA on an idle stream': [data(3, 1)],
      'RST_STREAM on an idle stream': [reset(3)],
      'WINDOW_UPDATE on an idle stream': [windowUpdate(3, 1)],
      'HEADERS on an even stream': [headers(2, fields)],
      PUSH_PROMISE: [head, frame(PUSH_PROMISE, END_HEADERS, 1, uint32(2), blockOf(GET))],
      'CONTINUATION after a whole block': [head, frame(CONTINUATION, END_HEADERS, 1)],
      'CONTINUATION of another stream': [begun, frame(CONTINUATION, END_HEADERS, 3)],
      'PING within a block': [begun, ping()],
      'an unknown frame within a block': [begun, frame(UNKNOWN, 0, 1)],
      'DATA with too much padding': [head, frame(DATA, PADDED, 1, [2, 0])],
      'padding over the priority': [frame(HEADERS, END_HEADERS | PADDED | PRIORITIZED, 1, [1], zeros(5))],
      'PRIORITY that depends on itself': [priority(1, 1)],
      'HEADERS that depend on themselves': [
        frame(HEADERS, END_HEADERS | PRIORITIZED, 1, uint32(1), [0], block),
      ],
      'an increment of 0 for the connection': [windowUpdate(0, 0)],
      'ENABLE_PUSH of 2': [settings({ [SETTING.PUSH]: 2 })],
      'a small MAX_FRAME_SIZE': [settings({ [SETTING.FRAME]: 16_383 })],
      'a large MAX_FRAME_SIZE': [settings({ [SETTING.FRAME]: 2 ** 24 })],
      'ENABLE_CONNECT_PROTOCOL of 2': [settings({ [SETTING.TUNNELS]: 2 })],
      'ENABLE_CONNECT_PROTOCOL withdrawn': [1, 0].map((value) => settings({ [SETTING.TUNNELS]: value })),
      ...(role === 'server'
        ? { 'a lower id than before': [headers(5, GET), headers(3, GET)] }
        : {
            'a stream that the server opens': [headers(3, OK)],
            'ENABLE_PUSH of 1': [settings({ [SETTING.PUSH]: 1 })],
          }),
    },
    'connection FRAME_SIZE_ERROR': {
      'the head of too large a frame': [head, data(1, 16_385).subarray(0, 9)],
      'too large an unknown frame': [frame(UNKNOWN, 0, 0, zeros(16_385))],
      'DATA without its pad length': [head, frame(DATA, PADDED, 1)],
      'HEADERS without their priority': [frame(HEADERS, END_HEADERS | PRIORITIZED, 1, zeros(4))],
      'a short PRIORITY': [frame(PRIORITY, 0, 1, zeros(4))],
      'a long RST_STREAM': [head, frame(RST_STREAM, 0, 1, zeros(5))],
      'part of a setting': [frame(SETTINGS, 0, 0, zeros(7))],
      'an acknowledgement with settings': [frame(SETTINGS, FLAG.ACK, 0, zeros(6))],
      'a long PING': [ping(zeros(9))],
      'a short GOAWAY': [frame(GOAWAY, 0, 0, zeros(7))],
      'a short WINDOW_UPDATE': [frame(WINDOW_UPDATE, 0, 0, [0, 0, 1])],
    },
    'connection FLOW_CONTROL_ERROR': {
      "a connection's window of 2^31": [windowUpdate(0, MAX_WINDOW - 65_535), windowUpdate(0, 1)],
      'an initial window of 2^31': [settings({ [SETTING.WINDOW]: 2 ** 31 })],
      "settings that overflow a stream's window": [
        head,
        windowUpdate(1, 1),
        settings({ [SETTING.WINDOW]: MAX_WINDOW }),
      ],
    },
    'connection COMPRESSION_ERROR': {
      'a bad block': [frame(HEADERS, END_HEADERS, 1, [0x80])],
      'a bad block on a stream that has ended': [whole, frame(HEADERS, END_HEADERS, 1, [0x80])],
    },
    'connection STREAM_CLOSED': { "HEADERS after the peer's reset": [head, reset(1), whole] },
    'connection ENHANCE_YOUR_CALM': {
      'a block that never ends': [begun, ...Array(4).fill(frame(CONTINUATION, 0, 1, zeros(16_384)))],
      'a block that expands': [frame(HEADERS, END_HEADERS, 1, Buffer.alloc(2000, 0x90))],
    },
    'stream 1 STREAM_CLOSED': {
      'DATA after the end': [whole, data(1, 1)],
      'HEADERS after the end': [head, data(1, 0, true), headers(1, ['a', 'b'], true)],
      "DATA after the peer's reset": [head, reset(1), data(1, 1)],
    },
    'stream 1 FLOW_CONTROL_ERROR': {
      "a stream's window of 2^31": [head, windowUpdate(1, MAX_WINDOW - 65_535), windowUpdate(1, 1)],
      'a byte beyond the window': [head, ...body(1, 65_535), data(1, 1)],
      'padding beyond the window': [head, ...body(1, 65_530), padded(1, 1, 4)],
    },
    'stream 1 PROTOCOL_ERROR': {
      'an increment of 0': [head, windowUpdate(1, 0)],
      'a body beyond its length': [sized('1'), data(1, 1), data(1, 1)],
      'a body short of its length': [sized('2'), data(1, 1, true)],
      'a length without a body': [sized('1', true)],
      'trailers before the length is met': [sized('1'), headers(1, ['a', 'b'], true)],
      'two lengths': [sized('1, 2')],
      'a signed length': [sized('+1')],
      'trailers that do not end the stream': [head, headers(1, ['a', 'b'])],
      'a pseudo-header in trailers': [head, whole],
      'a line break in trailers': [head, headers(1, ['a', 'b\r\nc: d'], true)],
      'a name in upper case': [headers(1, [...fields, 'A', 'b'])],
      'an empty name': [headers(1, [...fields, '', 'b'])],
      'NUL in a value': [headers(1, [...fields, 'a', 'b\0c'])],
      'a transfer coding': [headers(1, [...fields, 'transfer-encoding', 'chunked'])],
      'TE other than trailers': [headers(1, [...fields, 'te', 'gzip'])],
      'a late pseudo-header': [headers(1, ['a', 'b', ...fields])],
      'a repeated pseudo-header': [headers(1, [...fields, ...fields.slice(0, 2)])],
      'an empty head': [headers(1, [])],
      ...(role === 'server'
        ? {
            'no host': [headers(1, GET.slice(0, 6))],
            'an empty path': [headers(1, GET.with(5, ''))],
            'a space in the method': [headers(1, GET.with(1, 'GET /'))],
            'a space around a value': [headers(1, [...GET, 'a', 'b '])],
            'CONNECT with a path': [headers(1, GET.with(1, 'CONNECT'))],
            'a protocol without CONNECT': [headers(1, [...GET, ':protocol', 'websocket'])],
          }
        : {
            'DATA before the head': [data(1, 1)],
            'DATA after an early head': [headers(1, [':status', '103']), data(1, 1)],
            'an early head that ends the stream': [headers(1, [':status', '100'], true)],
            'status 101': [headers(1, [':status', '101'])],
            'a status of four digits': [headers(1, [':status', '2000'])],
            'content in a 204': [headers(1, [':status', '204']), data(1, 1)],
          }),
    },
    fine: {
      'an unknown frame': [frame(UNKNOWN, 0xff, 7, [1])],
      'unknown flags': [head, frame(DATA, 0xf6, 1, [1])],
      'an unknown setting': [settings({ 0xee: 7 })],
      'the reserved bits': [head, windowUpdate(2 ** 31 + 1, 2 ** 31 + 1)],
      'PRIORITY on an idle stream': [priority(9), head],
      'an unknown error code': [head, reset(1, 0xffff)],
      'a second reset': [head, reset(1), reset(1)],
      'WINDOW_UPDATE after the end': [whole, windowUpdate(1, 1)],
      'padding alone': [head, padded(1, 0, 255)],
      'padding beside a length': [sized('1'), padded(1, 1, 9, true)],
      'an empty CONTINUATION': [begun, frame(CONTINUATION, END_HEADERS, 1)],
      'the end, in a full window': [head, ...body(1, 65_535), data(1, 0, true)],
    },
  };

  const rows = Object.entries(cases).flatMap(([verdict, named]) =>
    Object.entries(named).map(([name, frames]) => [name, verdict, frames]),
  );
  test.each(rows)('judges %s: %s', (_, verdict, frames) => {
    const endpoint = ready();
    expect(endpoint.judge(...frames.slice(0, -1))).toBe('fine');
    expect(endpoint.judge(frames.at(-1))).toBe(verdict);
    const [scope] = verdict.split(' ');
    const events = endpoint.events();
    expect(events.at(-1)?.kind === 'over').toBe(scope === 'connection');
    if (scope === 'stream') expect(events.at(-1)).toMatchObject({ kind: 'closed', cut: expect.any(Object) });
    expect(endpoint.receive(ping()).output()).toEqual(
      scope === 'connection' ? zeros(0) : ping(zeros(8), FLAG.ACK),
    );
  });

  test.each([
    ['PING', ping()],
    ['an acknowledgement', ack()],
    ['HTTP/1.1', Buffer.from('HTTP/1.1 400 Bad Request\r\n')],
  ])('refuses %s in place of the first SETTINGS', (_, bytes) => {
    const preface = role === 'server' ? [PREFACE] : [];
    expect(new Endpoint(role).judge(...preface, bytes)).toBe('connection PROTOCOL_ERROR');
  });

  test('ignores frames that crossed its reset, but keeps their entries in the table', () => {
    const endpoint = ready().receive(head);
    endpoint.events();
    endpoint.reset(1, CANCEL);
    if (role === 'client') endpoint.request(GET, true);
    expect(endpoint.judge()).toBe('stream 1 CANCEL');
    endpoint.events();
    const trailers = frame(HEADERS, END_HEADERS | FLAG.END_STREAM, 1, '\x40\x01a\x01b');
    const next = frame(HEADERS, END_HEADERS, 3, block, [0xbe]);
    expect(endpoint.judge(data(1, 9), windowUpdate(1, 1), trailers, reset(1), next)).toBe('fine');
    expect(endpoint.events()).toMatchObject([{ id: 3, head: { fields: [...fields, 'a', 'b'] } }]);
  });

  test('tells an unfinished head from the next, and from none', () => {
    const endpoint = ready();
    const debtAfter = (...parts) => endpoint.receive(...parts).unfinishedHead();
    expect(debtAfter()).toBeUndefined();
    const debt = debtAfter(begun.subarray(0, 5));
    expect(debt).toBeDefined();
    expect(debtAfter(begun.subarray(5), frame(CONTINUATION, 0, 1))).toBe(debt);
    expect(debtAfter(frame(CONTINUATION, END_HEADERS, 1))).toBeUndefined();
    expect(debtAfter(frame(HEADERS, 0, 1))).toBeGreaterThan(debt);
  });
});

test('a server refuses a wrong preface at its first wrong byte', () => {
  for (let at = 0; at < PREFACE.length; at++)
    expect(new Endpoint('server').judge(PREFACE.subarray(0, at), '?')).toBe('connection PROTOCOL_ERROR');
});

test('a drain serves a request that crossed its warning, and refuses one after its last GOAWAY', () => {
  const server = connected('server');
  server.warn();
  const [warning, probe] = server.frames();
  expect(warning.payload).toEqual(goAway(2 ** 31 - 1).subarray(9));
  expect(server.receive(ping(zeros(8), FLAG.ACK), headers(1, GET, true)).output()).toHaveLength(0);
  expect(server.receive(ping(probe.payload, FLAG.ACK)).output()).toEqual(goAway(1));
  expect(server.judge(headers(3, POST), data(3, 1))).toBe('stream 3 REFUSED_STREAM');
  expect(server.events()).toMatchObject([{ kind: 'request', id: 1 }]);
  server.respond(1, OK, true);
  expect(server.events()).toEqual([{ kind: 'closed', id: 1 }, { kind: 'over' }]);
});

test.each([
  [0, { 3: 'unprocessed' }],
  [2, { 1: 'loss', 3: 'unprocessed' }],
])('a GOAWAY with code %i tells a client which requests were not processed', (code, causes) => {
  const client = connected('client');
  for (let i = 0; i < 2; i++) client.request(GET, true);
  const closed = client.receive(goAway(1, code)).events().slice(1);
  expect(Object.fromEntries(closed.map(({ id, cut }) => [id, cut.cause]))).toEqual(causes);
});

test('a cut says whether the final answer had left', () => {
  const server = connected('server');
  server.receive(headers(1, POST), headers(3, POST), headers(5, POST)).events();
  server.respond(1, OK, false);
  server.respond(3, [':status', '103'], false);
  server.output();
  server.respond(5, OK, false);
  server.lose();
  expect(server.events().map(({ cut }) => cut?.wasAnswered)).toEqual([true, false, false, undefined]);
});
