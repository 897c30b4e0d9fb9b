// An HTTP/2 upstream that breaks the rules harms its own requests, and no others.
import { describe, expect, test } from 'vitest';
import { begin, raw, request, session } from '../../support/clients.js';
import { expectContained, flood, repeating, startGuarded } from '../../support/guards.js';
import {
  answer,
  Code,
  data,
  END_HEADERS,
  END_STREAM,
  expandingFields,
  fields,
  frame,
} from '../../support/http2.js';
import {
  goAway,
  head,
  MAX_31,
  ping,
  rawSession,
  startFrameOrigin,
  Type,
  windowUpdate,
} from '../../support/http2.js';
import { setUpOnce } from '../../support/lifetime.js';
import { headerBlock } from '../../support/portable/http2-frames.js';

const daemon = setUpOnce(async () => {
  const broken = await startFrameOrigin();
  const upstreams = { broken: { targets: [broken.url], retries: 0 } };
  return {
    broken,
    ...(await startGuarded({ routes: [{ path: '/broken', upstream: 'broken' }], upstreams })),
  };
});

const ok = (id, more, flags) => fields(id, { ':status': '200', ...more }, flags);
const expanding = (id, status, times, flags = 0) =>
  frame(
    Type.HEADERS,
    END_HEADERS | flags,
    id,
    Buffer.concat([headerBlock({ ':status': status }), expandingFields(times)]),
  );

/** Gives the request as the origin has it, and what `start` gave. */
async function arrival(start) {
  const { requests } = daemon.broken;
  const count = requests.length;
  const call = start();
  await expect.poll(() => requests[count], { interval: 2 }).toBeDefined();
  return { ...requests[count], call };
}

const ask = (client) =>
  arrival(() => begin({ protocol: 'h2', session: client, path: '/broken', hasBody: false }));

/** A reset can overtake the head that went before it. */
const outcomeOf = (call) =>
  call.read().then(
    ({ status, complete }) => (complete ? status : 'cut'),
    () => 'cut',
  );

describe('a fault in one stream leaves the session to the others', () => {
  test.for([
    ['no status', 502, Code.PROTOCOL_ERROR, (id) => [fields(id, { a: 'b' })]],
    ['a status of four digits', 502, Code.PROTOCOL_ERROR, (id) => [fields(id, { ':status': '2000' })]],
    ['a 101', 502, Code.PROTOCOL_ERROR, (id) => [fields(id, { ':status': '101' })]],
    ['a line break in a value', 502, Code.PROTOCOL_ERROR, (id) => [ok(id, { a: 'b\r\nset-cookie: c' })]],
    ['transfer-encoding', 502, Code.PROTOCOL_ERROR, (id) => [ok(id, { 'transfer-encoding': 'chunked' })]],
    ['DATA before the head', 502, Code.PROTOCOL_ERROR, (id) => [data(id, 'x')]],
    ['a head of 400 KB', 502, Code.CANCEL, (id) => [expanding(id, '200', 100)]],
    ['1xx without end', 502, Code.CANCEL, (id) => Array(1001).fill(fields(id, { ':status': '103' }))],
    ['a window that overflows', 502, Code.FLOW_CONTROL_ERROR, (id) => [windowUpdate(id, MAX_31)]],
    [
      'more than its length',
      'cut',
      Code.PROTOCOL_ERROR,
      (id) => [ok(id, { 'content-length': '1' }), data(id, 'ab')],
    ],
    ['a second head', 'cut', Code.PROTOCOL_ERROR, (id) => [ok(id), ok(id)]],
    [
      'more than its window',
      'cut',
      Code.FLOW_CONTROL_ERROR,
      (id) => [ok(id), ...Array(128).fill(data(id, Buffer.alloc(16_384)))],
    ],
  ])('%s gives %s', ([, outcome, code, framesOf]) =>
    expectContained(daemon, {}, async () => {
      const client = session(daemon);
      const good = await ask(client);
      const { peer, id, call } = await ask(client);
      peer.send(...framesOf(id));
      expect([await peer.resetOf(id), await outcomeOf(call)]).toEqual([code, outcome]);
      peer.send(answer(good.id, 'good'));
      expect((await good.call.read()).text).toBe('good');
    }),
  );
});

describe("a fault in the session fails its requests, and leaves the client's connection to the others", () => {
  const unfinished = (id) => frame(Type.HEADERS, 0, id, [0x88]);
  const continuing = (bytes) => (id) => [unfinished(id), frame(Type.CONTINUATION, 0, id, bytes)];
  test.for([
    ['CONTINUATION without end', Code.ENHANCE_YOUR_CALM, continuing(Buffer.alloc(9999, 0x90))],
    ['empty CONTINUATION without end', Code.ENHANCE_YOUR_CALM, continuing('')],
    ['a block that expands to 48 MB', Code.ENHANCE_YOUR_CALM, (id) => [expanding(id, '200', 12_000)]],
    ['PING without end', Code.ENHANCE_YOUR_CALM, () => [ping(), ping()]],
    ['SETTINGS without end', Code.ENHANCE_YOUR_CALM, () => [ping(), frame(Type.SETTINGS, 0, 0)]],
    ['GOAWAY without end', Code.ENHANCE_YOUR_CALM, () => [ping(), goAway(MAX_31)]],
    [
      'an index outside the tables',
      Code.COMPRESSION_ERROR,
      (id) => [frame(Type.HEADERS, END_HEADERS, id, [0xff, 0x7f])],
    ],
    ['a push', Code.PROTOCOL_ERROR, (id) => [frame(Type.PUSH_PROMISE, END_HEADERS, id, [0, 0, 0, 2])]],
    ['an answer that nobody asked for', Code.PROTOCOL_ERROR, (id) => [ok(id + 2, {}, END_STREAM)]],
    ['HTTP/1.1', Code.FRAME_SIZE_ERROR, () => [Buffer.from('HTTP/1.1 200 OK\r\n\r\n')]],
  ])('%s', ([, code, framesOf]) =>
    expectContained(daemon, {}, async () => {
      const client = session(daemon);
      const { peer, id, call } = await ask(client);
      const [first, again] = framesOf(id);
      await peer.roundTrip();
      peer.send(first);
      if (again) await flood(peer.socket, repeating(again));
      expect([await peer.goaway(), await outcomeOf(call)]).toEqual([code, 502]);
      expect((await request({ protocol: 'h2', session: client, path: '/local' })).text).toBe('local');
    }),
  );
});

test.for(['http/1.1', 'h2'])(
  'large 1xx responses do not pile up before an %s client that reads nothing',
  (protocol) =>
    expectContained(daemon, {}, async () => {
      const connect = () =>
        protocol === 'h2'
          ? rawSession(daemon, head(1, '/broken'))
          : raw({ port: daemon.port, tls: true }, 'GET /broken HTTP/1.1\r\nHost: a\r\n\r\n');
      for (let clients = 0; clients < 2; clients++) {
        const { peer, id } = await arrival(() => connect().socket.pause());
        peer.send(...Array(900).fill(expanding(id, '103', 30)));
        await peer.roundTrip();
      }
    }),
);
