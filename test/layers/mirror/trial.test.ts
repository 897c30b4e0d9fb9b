// The bounds of a mirror, with exchanges that need no sockets and a clock that the test turns.
import { pino } from 'pino';
import { afterEach, expect, test, vi } from 'vitest';
import { Deadlines } from '../../../src/core/deadlines.js';
import { descriptorLimit } from '../../../src/core/system/descriptors.js';
import { Comparer } from '../../../src/layers/mirror/comparer.js';
import { mirror } from '../../../src/layers/mirror/mirror.js';
import { BURST_BYTES, MAX_BODY_BYTES, MAX_TRIALS, Mirrors } from '../../../src/layers/mirror/mirrors.js';
import { GRACE_MS, PRIMARY_MS } from '../../../src/layers/mirror/trial.js';
import { DISCARD, ownExchange } from '../../../src/upstream/own-exchange.js';

vi.mock('../../../src/core/system/descriptors.js', async (original) => ({
  ...(await original()),
  descriptorLimit: vi.fn(),
}));
afterEach(() => void vi.useRealTimers().restoreAllMocks());

function open({ response }, body = 'ok') {
  response.head({ status: 200, reason: '', headers: [], follows: 'body' });
  response.write(Buffer.from(body));
  return response;
}
const answering = (body) => (exchange) => open(exchange, body).end();

function rig(primary, candidate, settings) {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  vi.mocked(descriptorLimit).mockReturnValue(Infinity);
  const mirrors = new Mirrors();
  const all = { to: 'new', percent: 100, unsafeMethods: true, ignore: [], ...settings };
  vi.spyOn(mirrors.comparer, 'start').mockReturnValue();
  mirrors.configure([{ name: 'shop', mirror: all }]);
  const copies = [];
  const handle = (copy) => (copies.push(copy), candidate(copy));
  const capture = { awaitMirror: () => undefined };
  const context = { log: pino({ level: 'silent' }), deadlines: new Deadlines(), mirrors, capture };
  const route = mirror('shop', all, [{ name: 'new', handle }], context)(primary);
  const send = (body, headers = []) => {
    const follows = body ? 'body' : 'nothing';
    route(
      ownExchange({ method: 'POST', authority: 'shop.test', target: '/', headers, follows }, DISCARD, body),
    );
  };
  /** Of all that was sent, once it is over and has given its memory back. */
  const counts = async () => {
    await mirrors.drain();
    expect([mirrors.budget.usedBytes, copies.filter(({ ended }) => !ended)]).toEqual([0, []]);
    const [{ results, skips }] = mirrors.stats();
    return Object.fromEntries(
      Object.entries({ ...results, skipped: 0, ...skips }).filter(([, count]) => count),
    );
  };
  const pass = async (ms) => {
    await new Promise(setImmediate);
    vi.advanceTimersByTime(ms);
  };
  return { mirrors, copies, send, counts, pass };
}

test.each([
  ['hangs', () => {}],
  ['never ends its answer', open],
])('a candidate that %s gets a bounded number of copies, for a bounded time', async (_, candidate) => {
  const { copies, send, counts, pass } = rig(answering(), candidate);
  for (let i = 0; i < MAX_TRIALS + 5; i++) send();
  await pass(GRACE_MS - 200);
  expect(copies.filter(({ ended }) => !ended)).toHaveLength(MAX_TRIALS);
  await pass(400);
  expect(await counts()).toEqual({ failed: MAX_TRIALS, busy: 5 });
});

test('copies leave most file descriptors to the clients', async () => {
  const { send, counts } = rig(answering(), answering());
  vi.mocked(descriptorLimit).mockReturnValue(80);
  for (let i = 0; i < 12; i++) send();
  expect(await counts()).toEqual({ same: 10, busy: 2 });
});

test('the answers that wait for a candidate hold a bounded memory', async () => {
  const { mirrors, send, counts, pass } = rig(answering(Buffer.alloc(MAX_BODY_BYTES)), () => {});
  for (let i = 0; i < 20; i++) send();
  expect(mirrors.budget.usedBytes).toBe(16 * (MAX_BODY_BYTES + '/'.length));
  await pass(GRACE_MS + 200);
  expect(await counts()).toEqual({ failed: 16, busy: 4 });
});

test('heads count against that memory too', async () => {
  const { send, counts } = rig(answering(), answering());
  const headers = ['Cookie', 'x'.repeat(MAX_BODY_BYTES)];
  for (let i = 0; i < 20; i++) send(undefined, headers);
  expect(await counts()).toEqual({ same: 16, busy: 4 });
});

test('a burst against a healthy candidate is compared in full', async () => {
  const { send, counts } = rig(answering(), answering());
  for (let i = 0; i < 1000; i++) send();
  expect(await counts()).toEqual({ same: 1000 });
});

test("the memory of an answer is used again, but not that of a request's copy, which may still be in a socket", async () => {
  const sent = [];
  const reading = (write) => (exchange) =>
    exchange.body.pipe({ ...DISCARD, write, end: () => answering(Buffer.alloc(8192))(exchange) });
  const { send, counts, pass } = rig(
    reading(() => true),
    reading((chunk) => sent.push(chunk)),
  );
  const allocate = vi.spyOn(Buffer, 'allocUnsafe');
  for (const letter of 'abc') {
    send({ pipe: (sink) => (sink.write(Buffer.alloc(8192, letter)), sink.end()) });
    await pass(0);
  }
  expect(allocate.mock.calls.filter(([size]) => size === 8192)).toHaveLength(2 + sent.length);
  expect(sent.map((chunk) => chunk.toString('latin1', 0, 1))).toEqual(['a', 'b', 'c']);
  expect(await counts()).toEqual({ same: 3 });
});

test("a route's own answer that goes on and on is left to it", async () => {
  let own;
  const { send, counts, pass } = rig((exchange) => open((own = exchange)), answering());
  send();
  await pass(PRIMARY_MS + 200);
  expect([await counts(), own.ended]).toEqual([{ stream: 1 }, false]);
});

test('a request that is too large, or that was not read, is not sent', async () => {
  const read = (exchange) => exchange.body.pipe({ ...DISCARD, end: () => answering()(exchange) });
  let primary = read;
  const { copies, send, counts } = rig((exchange) => primary(exchange), answering());
  const upload = { pipe: (sink) => (sink.write(Buffer.alloc(MAX_BODY_BYTES + 1)), sink.end()) };
  send(upload);
  send(upload, ['Content-Length', `${MAX_BODY_BYTES + 1}`]);
  primary = answering();
  send(upload);
  expect([await counts(), copies]).toEqual([{ too_large: 2, incomplete: 1 }, []]);
});

test("a candidate's answers are read at a bounded rate", async () => {
  const large = answering(Buffer.alloc(MAX_BODY_BYTES));
  const { send, counts, pass } = rig(large, large);
  const same = BURST_BYTES / MAX_BODY_BYTES;
  for (let i = 0; i < same + 2; i++) {
    send();
    await pass(0);
  }
  expect(await counts()).toEqual({ same, busy: 2 });
  await pass(10);
  send();
  expect(await counts()).toEqual({ same: same + 1, busy: 2 });
});

test('a thread that dies fails its comparisons and is replaced, and a stop ends what waits', async () => {
  const comparer = new Comparer();
  const reply = (text) => ({ status: 200, headers: [], trailers: [], body: Buffer.from(text), whole: true });
  const comparison = { primary: reply('{"a":1}'), candidate: reply('{"a":2}'), ignore: [], maxBytes: 100 };
  await expect(comparer.compare({ ...comparison, ignore: ['$['] })).rejects.toThrow('cannot ignore');
  expect(await comparer.compare(comparison)).toMatchObject({ places: ['$.a'] });
  // The second of these waits on this side until the first is done.
  const large = {
    ...comparison,
    baseline: { ...reply(''), status: 500, body: Buffer.alloc(MAX_BODY_BYTES) },
  };
  const both = () => Promise.all([comparer.compare(large), comparer.compare(comparison)]);
  expect(await both()).toMatchObject([{ places: ['$.a'] }, { places: ['$.a'] }]);
  const waiting = both();
  comparer.stop();
  expect(await waiting).toEqual(['shutdown', 'shutdown']);
});

test('a fraction of a percent copies that share', async () => {
  const { send, counts } = rig(answering(), answering(), { percent: 0.5 });
  for (let i = 0; i < 1000; i++) {
    vi.spyOn(Math, 'random').mockReturnValue(i / 1000);
    send();
  }
  expect(await counts()).toEqual({ same: 5 });
});
