// An upstream that says which requests it has not processed. Just those are sent again, POST or not.
import { expect, test } from 'vitest';
import { begin, request, session } from '../../support/clients.js';
import { ACK, answer, Code, data, END_STREAM, fields, goAway, MAX_31, ping } from '../../support/http2.js';
import { reset, startFrameOrigin, Type, WIDE_OPEN } from '../../support/http2.js';
import { proxyTo } from '../../support/origins.js';

/** The test plays the origin's first session. Later ones answer with `again` and the body. */
async function setUp() {
  const origin = await startFrameOrigin(async ({ peer, id }) => {
    if (peer === origin.peers[0]) return;
    if (id === 1) peer.send(WIDE_OPEN);
    const body = await peer.body(id);
    peer.send(answer(id, `again ${body.length > 99 ? body.length : body}`));
  });
  const client = { protocol: 'h2', session: session(await proxyTo(origin)), method: 'POST' };
  /** Gives the calls once the origin has their heads, on the streams 1, 3 and so on. */
  const send = async (...bodies) => {
    const calls = [];
    for (const body of bodies) {
      calls.push(request({ ...client, body }).then(({ status, text }) => (status === 200 ? text : status)));
      await expect.poll(() => origin.requests, { interval: 2 }).toHaveLength(calls.length);
    }
    return { calls, peer: origin.peers[0] };
  };
  return { origin, client, send };
}

test.each([
  ['one GOAWAY', [goAway(1), answer(1, 'first')], 'first'],
  ['a GOAWAY with an error', [goAway(1, Code.INTERNAL_ERROR)], 502],
  [
    'REFUSED_STREAM',
    [reset(3, Code.REFUSED_STREAM), reset(5, Code.REFUSED_STREAM), answer(1, 'first')],
    'first',
  ],
])('after %s the unprocessed requests are sent again, and the other is not', async (_, frames, first) => {
  const { origin, send } = await setUp();
  const { calls, peer } = await send('a', 'b', 'c'.repeat(200_000));
  peer.send(...frames);
  expect(await Promise.all(calls)).toEqual([first, 'again b', 'again 200000']);
  expect(origin.requests).toHaveLength(5);
  await peer.closed;
});

test('a warning GOAWAY moves only new requests, and the last one those above its id', async () => {
  const { origin, client, send } = await setUp();
  const { calls, peer } = await send('a', 'b', 'c');
  peer.send(goAway(MAX_31), ping());
  expect((await peer.next(Type.PING)).flags).toBe(ACK);
  expect((await request({ ...client, body: 'new' })).text).toBe('again new');
  expect(origin.requests).toHaveLength(4);
  peer.send(goAway(3), answer(3, 'second'), answer(1, 'first'));
  expect(await Promise.all(calls)).toEqual(['first', 'second', 'again c']);
  await peer.closed;
});

test('after a warning alone, a lost session may have processed everything', async () => {
  const { origin, send } = await setUp();
  const { calls, peer } = await send('a');
  peer.socket.end(goAway(MAX_31));
  expect([await calls[0], origin.requests.length]).toEqual([502, 1]);
});

test('an upload that is refused half way goes on to the next session, with its trailers', async () => {
  const { origin, client } = await setUp();
  const call = begin(client);
  call.upload.write('one ');
  await expect.poll(() => origin.peers[0]?.bytesOf(1)).toBe(4);
  origin.peers[0].send(goAway(0));
  await expect.poll(() => origin.peers[1]?.bytesOf(1)).toBe(4);
  call.upload.write('two');
  call.end({ sum: '7' });
  expect((await call.read()).text).toBe('again one two');
  expect(origin.peers[1].of(Type.HEADERS, 1).map(({ flags }) => flags & END_STREAM)).toEqual([0, END_STREAM]);
});

test('a body that is no longer held is not sent again in part', async () => {
  const { origin, send } = await setUp();
  const { calls, peer } = await send('x'.repeat(1 << 20));
  peer.send(WIDE_OPEN);
  await peer.body(1);
  peer.send(reset(1, Code.REFUSED_STREAM));
  expect([await calls[0], origin.requests.length]).toEqual([502, 1]);
});

test.each([
  ['REFUSED_STREAM', reset(1, Code.REFUSED_STREAM)],
  ['GOAWAY', goAway(0)],
])('%s for a request that is being answered cuts it', async (_, refusal) => {
  const { origin, client } = await setUp();
  const call = begin(client);
  call.end();
  await expect.poll(() => origin.requests).toHaveLength(1);
  origin.peers[0].send(fields(1, { ':status': '200' }), data(1, 'part'));
  await call.head;
  origin.peers[0].send(refusal);
  expect([(await call.read()).complete, origin.requests.length]).toEqual([false, 1]);
});

test.each([
  ['refuses every stream', (id) => reset(id, Code.REFUSED_STREAM)],
  ['goes away at every request', () => goAway(0)],
])('an upstream that %s is asked five times', async (_, refusal) => {
  const origin = await startFrameOrigin(({ peer, id }) => peer.send(refusal(id)));
  const { status } = await request({ ...(await proxyTo(origin)), method: 'POST', body: 'a' });
  expect([status, origin.requests.length]).toEqual([502, 5]);
});
