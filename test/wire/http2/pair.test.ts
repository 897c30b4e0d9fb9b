import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { beforeAll, expect, test, vi } from 'vitest';
import { ConnectionWindow } from '../../../src/wire/http2/streams/windows.js';
import { FLAG, PREFACE, splitFrames, TYPE } from '../../support/portable/http2-frames.js';
import { holds } from '../../support/properties.js';
import { CANCEL, frame, OK, POST, SETTING, settings, windowUpdate } from './frames.js';
import { checkOrder } from './model.js';
import { Endpoint } from './rig.js';

const NOISE = createHash('shake256', { outputLength: 1 << 22 })
  .update('')
  .digest();
const TRAILERS = ['x-sum', '1'];

beforeAll(() => {
  vi.useFakeTimers({ toFake: ['performance'] });
  return () => vi.useRealTimers();
});

/** Keeps a sender's windows from the frames alone, and throws if it overruns one. */
class Ledger {
  #balances = new Map();
  #initial = 65_535;
  #unacknowledged = [];
  #add = (id, bytes) => this.#balances.set(id, (this.#balances.get(id) ?? 0) + bytes).get(id);

  received({ type, flags, streamId, payload }) {
    if (type === TYPE.WINDOW_UPDATE) this.#add(streamId, payload.readUInt32BE(0));
    if (type === TYPE.SETTINGS && !(flags & FLAG.ACK)) this.#unacknowledged.push(payload);
  }

  sent({ type, flags, streamId, payload }) {
    if (type === TYPE.SETTINGS && flags & FLAG.ACK)
      for (let values = this.#unacknowledged.shift(); values.length > 0; values = values.subarray(6))
        if (values[1] === SETTING.WINDOW) this.#initial = values.readUInt32BE(2);
    if (type !== TYPE.DATA || payload.length === 0) return;
    if (
      65_535 + this.#add(0, -payload.length) < 0 ||
      this.#initial + this.#add(streamId, -payload.length) < 0
    )
      throw new Error(`stream ${streamId} overran a window`);
  }
}

/** One end and its user, who acts only when told, and takes output only when woken. */
class Side {
  streams = new Map();
  events = [];
  /** On its way to this side. */
  inbound = Buffer.alloc(0);
  #unparsed = Buffer.alloc(0);
  #ledger = new Ledger();
  #hasSpoken = false;
  #withheldBytes = 0;

  constructor(role, windowBytes) {
    Object.assign(this, { role, windowBytes, endpoint: new Endpoint(role, { windowBytes }) });
  }

  has = (kind) => this.events.some((event) => event.kind === kind);
  /** Each stream has other bytes in each direction. */
  bodyOf = (id, from, to) => NOISE.subarray(2 * id + this.role.charCodeAt(0)).subarray(from, to);

  add(id, state) {
    this.streams.set(id, { id, sentBytes: 0, heldBytes: 0, chunks: [], ...state });
  }

  flush() {
    if (!this.endpoint.isAwake) return false;
    let bytes = this.endpoint.batch();
    this.endpoint.isAwake = this.endpoint.hasOutput();
    if (bytes === undefined) return this.dispatch();
    if (!this.#hasSpoken && this.role === 'client') bytes = bytes.subarray(PREFACE.length);
    this.#hasSpoken = true;
    const passed = splitFrames(bytes).frames.flatMap((each) => {
      const { type, flags, streamId, payload } = each;
      this.#ledger.sent(each);
      if (type !== TYPE.WINDOW_UPDATE || streamId !== 0) return frame(type, flags, streamId, payload);
      this.#withheldBytes += payload.readUInt32BE(0);
      return [];
    });
    this.inject(Buffer.concat(passed));
    this.dispatch();
    return true;
  }

  /** The connection's window is too large to matter, unless its updates are held back and passed on in parts. */
  grant(maxBytes) {
    const bytes = Math.min(this.#withheldBytes, maxBytes);
    this.#withheldBytes -= bytes;
    if (bytes > 0) this.inject(windowUpdate(0, bytes));
  }

  inject(bytes) {
    this.peer.inbound = Buffer.concat([this.peer.inbound, bytes]);
  }

  read(maxBytes) {
    const bytes = this.inbound.subarray(0, maxBytes);
    this.inbound = this.inbound.subarray(bytes.length);
    const { frames, rest } = splitFrames(Buffer.concat([this.#unparsed, bytes]));
    this.#unparsed = rest;
    for (const each of frames) this.#ledger.received(each);
    if (bytes.length > 0) this.endpoint.receive(bytes);
    return this.dispatch() || bytes.length > 0;
  }

  dispatch() {
    const events = this.endpoint.events();
    for (const event of events) {
      this.events.push(event);
      if (event.kind === 'request') this.add(event.id, { owesHead: true });
      const stream = this.streams.get(event.id);
      if (event.kind === 'data') stream.heldBytes += event.chunk.length;
      if (event.kind === 'data') stream.chunks.push(event.chunk);
      if (event.kind === 'end' || event.ends) stream.gotEnd = { trailers: event.trailers?.fields };
      if (event.kind === 'drained') stream.isCongested = false;
      if (event.kind === 'closed') stream.closed = event.cut?.cause ?? 'whole';
    }
    return events.length > 0;
  }

  send(stream, bytes) {
    if (stream.sentEnd) return;
    if (stream.owesHead) this.endpoint.respond(stream.id, OK, (stream.owesHead = false));
    const chunk = this.bodyOf(stream.id, stream.sentBytes, (stream.sentBytes += bytes));
    stream.isCongested = !this.endpoint.send(stream.id, chunk);
  }

  end(stream, trailers) {
    if (stream.sentEnd) return false;
    this.send(stream, 0);
    this.endpoint.end(stream.id, trailers);
    return (stream.sentEnd = { trailers });
  }

  release(stream, maxBytes) {
    const bytes = Math.min(stream.heldBytes, maxBytes);
    stream.heldBytes -= bytes;
    if (bytes > 0) this.endpoint.release(stream.id, bytes);
    return bytes > 0;
  }
}

function act(side, { kind, pick, amount }, client, server) {
  const { endpoint } = side;
  const stream = [...side.streams.values()][pick % side.streams.size];
  if (kind === 'open' && !client.has('goaway')) client.add(client.endpoint.request(POST, false));
  if (kind === 'flush') side.flush();
  if (kind === 'grant') side.grant(amount);
  if (kind === 'read') side.read(amount);
  if (kind === 'pass') void (side.flush(), side.peer.read(Infinity));
  // Below what the session announced, so that it has no cause to refuse the data.
  if (kind === 'window') side.inject(settings({ [SETTING.WINDOW]: amount % (side.windowBytes + 1) }));
  if (kind === 'table') side.inject(settings({ [SETTING.TABLE]: amount }));
  if (kind === 'drain' && pick < 3) server.endpoint[pick === 0 ? 'leave' : 'warn']();
  if (stream === undefined) return;
  // A window of a few bytes is a flood to the sender's budget, unless the body is small.
  if (kind === 'send') side.send(stream, amount % (20 * side.peer.windowBytes));
  if (kind === 'end') side.end(stream, amount % 2 ? TRAILERS : undefined);
  if (kind === 'release') side.release(stream, amount);
  if (kind === 'reset') endpoint[amount % 2 ? 'reset' : 'resetAfterData'](stream.id, CANCEL);
  if (kind === 'reset') stream.wasReset = true;
}

const KINDS =
  'open open send send send send flush read read pass pass pass release release end grant window table reset drain';
const actions = fc.array(
  fc.record({
    isClient: fc.boolean(),
    kind: fc.constantFrom(...KINDS.split(' ')),
    pick: fc.nat(11),
    amount: fc.oneof(fc.nat(20), fc.nat(3000), fc.nat(50_000), fc.constantFrom(16_384, 16_385, 65_535)),
  }),
  { minLength: 10, maxLength: 60, size: 'max' },
);
const windows = fc.constantFrom(1, 7, 100, 5000, 65_535, 200_000);

/** Runs them until neither has anything to do. */
function settle(sides, finishes) {
  for (let rounds = 0, isBusy = true; isBusy; rounds++) {
    if (rounds > 10_000) throw new Error('they never come to rest');
    isBusy = false;
    for (const side of sides) {
      for (const stream of finishes ? side.streams.values() : [])
        if (side.release(stream, Infinity) | Boolean(side.end(stream))) isBusy = true;
      if (side.flush() | side.peer.read(Infinity)) isBusy = true;
    }
  }
}

test('a client and a server deliver each body whole or visibly cut, within the windows, and return the reserve', () => {
  const fullReserve = new ConnectionWindow().reserveBytes;
  const spy = vi.spyOn(ConnectionWindow.prototype, 'receive');
  const property = (clientWindow, serverWindow, script) => {
    spy.mockClear();
    const sides = [new Side('client', clientWindow), new Side('server', serverWindow)];
    const [client, server] = sides;
    [client.peer, server.peer] = [server, client];
    server.endpoint.receive(PREFACE);
    for (const side of sides) side.flush();
    // Until it has read the server's settings, a client takes the window to be the default.
    if (serverWindow < 65_535) settle(sides, false);

    client.add(client.endpoint.request(POST, false));
    for (const action of script) act(action.isClient ? client : server, action, client, server);
    for (const side of sides) side.inject(settings({ [SETTING.WINDOW]: side.windowBytes }));
    settle(sides, true);
    for (const side of sides) side.grant(Infinity);
    settle(sides, true);

    for (const side of sides) {
      checkOrder(side.events);
      expect(side.events.filter(({ error, cut }) => error || cut?.cause === 'violation')).toEqual([]);
      expect(side.endpoint.openStreams()).toBe(0);
      for (const { id, chunks, gotEnd, closed, wasReset, isCongested } of side.streams.values()) {
        const [received, sender] = [Buffer.concat(chunks), side.peer.streams.get(id)];
        expect(received.equals(side.peer.bodyOf(id, 0, received.length))).toBe(true);
        if (gotEnd) expect([received.length, gotEnd]).toEqual([sender.sentBytes, sender.sentEnd]);
        if (closed === 'unprocessed') expect(sender).toBeUndefined();
        else if (!wasReset && !sender?.wasReset)
          expect([closed, Boolean(gotEnd), isCongested]).toEqual(['whole', true, false]);
      }
    }
    expect(server.has('over')).toBe(client.has('goaway'));
    for (const window of new Set(spy.mock.contexts)) expect(window.reserveBytes).toBe(fullReserve);
  };
  holds(fc.property(windows, windows, actions, property), 250);
  spy.mockRestore();
});
