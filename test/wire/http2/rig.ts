/** Every call that these tests make into the HTTP/2 engine. Streams go by their ids, and all bytes are copies. */
import { HpackDecoder } from '../../../src/wire/http2/hpack/decoder.js';
import { HpackEncoder } from '../../../src/wire/http2/hpack/encoder.js';
import { Session } from '../../../src/wire/http2/session.js';
import { PREFACE, splitFrames } from '../../support/portable/http2-frames.js';
import { ack, settings, verdictOf } from './frames.js';

export const ROLES = ['server', 'client'];

export class Endpoint {
  /** Whether the session has asked for attention since this was last cleared. */
  isAwake = false;
  #session;
  #streams = new Map();

  constructor(role, own = {}) {
    const defaults = { role, maxStreams: 100, windowBytes: 65_535, maxHeadBytes: 65_536 };
    this.#session = new Session({ ...defaults, ...own }, () => void (this.isAwake = true));
  }

  receive(...parts) {
    for (const part of parts) this.#session.receive(Buffer.from(part));
    return this;
  }

  events() {
    const all = [];
    for (let events; (events = this.#session.takeEvents());)
      for (const { stream, ...event } of events) {
        if (stream) this.#streams.set((event.id = stream.id), stream);
        if (event.chunk) event.chunk = Buffer.from(event.chunk);
        all.push(event);
      }
    return all;
  }

  batch() {
    const bytes = this.#session.takeOutput();
    return bytes && Buffer.from(bytes);
  }

  output() {
    const batches = [];
    for (let bytes; (bytes = this.batch());) batches.push(bytes);
    return Buffer.concat(batches);
  }

  frames() {
    const bytes = this.output();
    const hasPreface = bytes.subarray(0, PREFACE.length).equals(PREFACE);
    return splitFrames(bytes.subarray(hasPreface ? PREFACE.length : 0)).frames;
  }

  /** Receives, and says what it thought of that. */
  judge(...parts) {
    return verdictOf(this.receive(...parts).frames());
  }

  request(fields, ends, neverIndexed) {
    const stream = this.#session.request([...fields], ends, neverIndexed);
    this.#streams.set(stream.id, stream);
    return stream.id;
  }

  respond(id, fields, ends, neverIndexed) {
    this.#session.streams.sendHead(this.#streams.get(id), [...fields], ends, neverIndexed);
  }

  send = (id, chunk) => this.#session.streams.sendData(this.#streams.get(id), chunk);
  end = (id, trailers) => this.#session.streams.finish(this.#streams.get(id), { kind: 'end', trailers });
  reset = (id, code) => this.#session.streams.reset(this.#streams.get(id), code);
  resetAfterData = (id, code) => this.#session.streams.finish(this.#streams.get(id), { kind: 'reset', code });
  release = (id, bytes) => this.#session.streams.release(this.#streams.get(id), bytes);
  warn = () => this.#session.warn();
  leave = () => this.#session.leave();
  lose = () => this.#session.lose('the test closed it');
  hasOutput = () => this.#session.hasOutput;
  openStreams = () => this.#session.openStreams;
  unfinishedHead = () => this.#session.unfinishedHead;
}

/** What its peer says first to an endpoint in this role. */
export const greeting = (role, values = {}) =>
  Buffer.concat([...(role === 'server' ? [PREFACE] : []), settings(values), ack()]);

/** After the handshake, with nothing left to take. */
export function connected(role, own = {}, peerSettings = {}) {
  const endpoint = new Endpoint(role, own).receive(greeting(role, peerSettings));
  endpoint.output();
  endpoint.events();
  return endpoint;
}

export function newEncoder() {
  const encoder = new HpackEncoder();
  return {
    limitTable: (bytes) => encoder.limitTable(bytes),
    encode(fields, neverIndexed) {
      const room = Buffer.alloc(HpackEncoder.roomFor(fields));
      return room.subarray(0, encoder.encode([...fields], neverIndexed, room, 0));
    },
  };
}

export function newDecoder(maxHeadBytes = 1 << 20) {
  const decoder = new HpackDecoder(maxHeadBytes);
  return (block) => decoder.decode(block);
}
