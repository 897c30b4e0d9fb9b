import { beforeEach, expect, test, vi } from 'vitest';
import { FLAG, TYPE } from '../../support/portable/http2-frames.js';
import { ack, CANCEL, CONTINUATION, data, frame, GET, goAway, headers, OK, padded, ping } from './frames.js';
import { POST, priority, reset, SETTING, settings, UNKNOWN, windowUpdate, zeros } from './frames.js';
import { connected } from './rig.js';

const CAPACITY = 5000;
const CALM = 'connection ENHANCE_YOUR_CALM';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['performance'] });
  return () => vi.useRealTimers();
});

/** With a full budget, and stream 1 open. Its windows are `ours` and `theirs`. */
function serving({ ours = 65_535, theirs = 65_535, maxStreams = 100 } = {}) {
  const server = connected('server', { windowBytes: ours, maxStreams }, { [SETTING.WINDOW]: theirs });
  server.receive(headers(1, POST)).events();
  vi.advanceTimersByTime(60_000);
  return server;
}

/** How many rounds it bears, from a peer that reads its answers. Infinity if it bears more than the capacity. */
function borne(endpoint, round) {
  for (let i = 0; i <= CAPACITY + 10; i++)
    if (endpoint.judge(typeof round === 'function' ? round(i) : round).includes(CALM)) return i;
  return Infinity;
}

test.each([
  ['PING', 1, ping()],
  ['an answer to no PING', 1, ping(zeros(8), FLAG.ACK)],
  ['PRIORITY', 1, priority(9)],
  ['WINDOW_UPDATE', 1, windowUpdate(1, 1)],
  ['an unknown frame', 1, frame(UNKNOWN, 0, 0, [1])],
  ['RST_STREAM on a closed stream', 1, reset(1), reset(1)],
  ["DATA after the peer's reset", 1, data(1, 1), reset(1)],
  ['a stream beyond the limit', 1, (i) => headers(3 + 2 * i, GET)],
  ['SETTINGS', 5, settings()],
  ['an acknowledgement', 5, ack()],
  ['GOAWAY', 5, goAway(0)],
  ['empty DATA', 5, data(1, 0)],
  ['padding alone', 5, padded(1, 0, 9)],
  ['an empty unknown frame', 5, frame(UNKNOWN, 0, 0)],
])('%s costs %i', (_, cost, round, before = zeros(0)) => {
  const server = serving({ maxStreams: 1 }).receive(before);
  expect(borne(server, round)).toBe(CAPACITY / cost);
  expect(server.events().at(-1)).toMatchObject({ kind: 'over', error: { guard: 'overhead' } });
});

test('a block of empty frames ends', () => {
  expect(borne(serving().receive(frame(TYPE.HEADERS, 0, 3)), frame(CONTINUATION, 0, 3))).toBe(
    CAPACITY / 5 - 1,
  );
});

test('data that crossed our reset is free as far as the window went', () => {
  const server = serving({ ours: 8 });
  server.reset(1, CANCEL);
  expect(borne(server, data(1, 1))).toBe(8 + CAPACITY);
});

test.each([
  ['ten seconds', 1000, () => vi.advanceTimersByTime(10_000)],
  ['a day', CAPACITY, () => vi.advanceTimersByTime(86_400_000)],
  ['a request', 4, (server) => server.receive(headers(3, GET))],
  ['a byte of data', 4, (server) => server.receive(data(1, 1))],
  ['more data than the budget holds', CAPACITY, (server) => server.receive(...Array(2000).fill(data(1, 1)))],
  ['data that we send', 4, (server) => server.send(1, zeros(1))],
  ['a malformed request', 0, (server) => server.receive(headers(3, OK))],
])('%s earns %i', (_, earned, act) => {
  const server = serving();
  expect(server.judge(...Array(CAPACITY).fill(priority(9)))).toBe('fine');
  act(server);
  expect(borne(server, priority(9))).toBe(earned);
});

test.each([
  [1, CAPACITY],
  [63, CAPACITY],
  [64, Infinity],
])('a download that is let out %i bytes at a time lasts for %d updates', (bytes, rounds) => {
  const server = serving({ theirs: 0 }).receive(windowUpdate(0, 1 << 20));
  vi.advanceTimersByTime(1000);
  server.send(1, zeros(1 << 20));
  expect(borne(server, windowUpdate(1, bytes))).toBe(rounds);
});

test.each([
  [255, CAPACITY],
  [256, CAPACITY + 8],
])('updates of %i bytes, after 1 KiB was sent, last for %i rounds', (bytes, rounds) => {
  const server = serving();
  server.send(1, zeros(1024));
  expect(borne(server, (i) => windowUpdate(i % 2, bytes))).toBe(rounds);
});

test('pings that are paid for are still bounded while their answers are not read', () => {
  const rounds = (count) => Array(count).fill(Buffer.concat([data(1, 1), ping()]));
  const server = serving();
  for (let i = 0; i < 2; i++) expect(server.judge(...rounds(4900))).toBe('fine');
  expect(server.judge(...rounds(5100))).toBe(CALM);
});
