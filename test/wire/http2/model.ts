/** Frames in any order, and what RFC 9113 sections 5.1 and 8.1 say of each: the states alone, as plainly as may be. */
import fc from 'fast-check';
import { FLAG, TYPE } from '../../support/portable/http2-frames.js';
import { blockOf, CONTINUATION, data, frame, headers, MAX_WINDOW, OK, padded, ping, POST } from './frames.js';
import { priority, reset, settings, UNKNOWN, windowUpdate } from './frames.js';

export const MAX_STREAMS = 3;

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([kind, n]) => Array(n).fill(kind)));

/** `open`, `finish` and `cancel` are what our own side does. A step goes to a stream by `Model.idFor`. */
export const steps = fc.array(
  fc.record({
    kind: weighted({
      open: 6,
      head: 3,
      early: 1,
      malformed: 1,
      trailers: 2,
      data: 6,
      reset: 1,
      window: 1,
      zero: 1,
      overflow: 1,
      priority: 1,
      noise: 1,
      finish: 2,
      cancel: 1,
    }),
    pick: fc.noBias(fc.nat(39)),
    ends: fc.constantFrom(false, false, true),
    length: fc.nat(30),
  }),
  { minLength: 1, maxLength: 30, size: 'max' },
);

export function bytesOf(role, { kind, ends, length }, id) {
  const fields = role === 'server' ? POST : OK;
  if (kind === 'head' && length % 2) {
    const block = blockOf(fields);
    const rest = frame(CONTINUATION, FLAG.END_HEADERS, id, block.subarray(length));
    return Buffer.concat([frame(TYPE.HEADERS, Number(ends), id, block.subarray(0, length)), rest]);
  }
  return {
    head: () => headers(id, fields, ends),
    early: () => headers(id, [':status', '103'], ends),
    malformed: () => headers(id, [...fields, 'connection', 'close'], ends),
    trailers: () => headers(id, ['a', 'b'], length % 4 > 0),
    data: () => (length % 3 === 1 ? padded(id, length, 7, ends) : data(id, length, ends)),
    reset: () => reset(id),
    window: () => windowUpdate(id, 1 + length),
    zero: () => windowUpdate(id, 0),
    overflow: () => windowUpdate(id, MAX_WINDOW),
    priority: () => priority(id),
    noise: () => [ping(), settings(), frame(UNKNOWN, 0, id, [1])][length % 3],
  }[kind]();
}

export class Model {
  lastId = 0;
  /** Of the open streams: `receiving` is head, body or ended. */
  open = new Map();
  wereReset = new Set();
  /** Since they were last cleared, as `kind id`. */
  events = [];

  constructor(role) {
    this.role = role;
  }

  copy() {
    return Object.assign(new Model(this.role), structuredClone({ ...this }));
  }

  get nextId() {
    return this.lastId === 0 ? 1 : this.lastId + 2;
  }

  /** Mostly an open stream, so that a run gets far; at times a closed or an idle one. */
  idFor(pick) {
    const ids = [...this.open.keys()];
    if (pick === 39) return 2;
    if (pick === 38 || this.lastId === 0) return this.nextId;
    return pick < 30 && ids.length > 0 ? ids[pick % ids.length] : 1 + 2 * (pick % ((this.lastId + 1) / 2));
  }

  stateOf(id) {
    return id % 2 === 0 || id > this.lastId ? 'idle' : (this.open.get(id)?.receiving ?? 'closed');
  }

  add() {
    this.open.set((this.lastId = this.nextId), { receiving: 'head', isSending: true });
  }

  finish(id) {
    this.open.get(id).isSending = false;
    if (this.stateOf(id) === 'ended') this.#close(id, 'whole');
  }

  cancel(id) {
    return this.#reset(id, 'CANCEL', 'cancel');
  }

  /** Gives the verdict. */
  receive({ kind, ends, length }, id) {
    if (kind === 'priority' || kind === 'noise') return 'fine';
    const isBlock = ['head', 'early', 'malformed', 'trailers'].includes(kind);
    if (isBlock && this.role === 'server' && id === this.nextId) {
      if (this.open.size < MAX_STREAMS) this.add();
      else return this.#reset((this.lastId = id), 'REFUSED_STREAM');
    }
    const state = this.stateOf(id);
    if (state === 'idle') return this.#fail('PROTOCOL_ERROR');
    if (state === 'closed') {
      if (this.wereReset.has(id)) return 'fine';
      return isBlock
        ? this.#fail('STREAM_CLOSED')
        : kind === 'data'
          ? this.#reset(id, 'STREAM_CLOSED')
          : 'fine';
    }
    if (kind === 'window') return 'fine';
    if (kind === 'reset') return this.#close(id, 'reset');
    if (kind === 'zero') return this.#reset(id, 'PROTOCOL_ERROR');
    if (kind === 'overflow') return this.#reset(id, 'FLOW_CONTROL_ERROR');
    if (state === 'ended') return this.#reset(id, 'STREAM_CLOSED');

    if (state === 'head' && kind === 'head')
      return this.#accept(id, [this.role === 'server' ? 'request' : 'response'], ends ? 'ended' : 'body');
    if (state === 'head' && kind === 'early' && this.role === 'client' && !ends)
      return this.#accept(id, ['response'], 'head');
    if (state === 'body' && kind === 'data')
      return this.#accept(id, [length > 0 && 'data', ends && 'end'].filter(Boolean), ends ? 'ended' : 'body');
    if (state === 'body' && kind === 'trailers' && length % 4 > 0) return this.#accept(id, ['end'], 'ended');
    return this.#reset(id, 'PROTOCOL_ERROR');
  }

  #accept(id, kinds, receiving) {
    const stream = Object.assign(this.open.get(id), { receiving });
    this.events.push(...kinds.map((kind) => `${kind} ${id}`));
    return receiving === 'ended' && !stream.isSending ? this.#close(id, 'whole') : 'fine';
  }

  #close(id, cause) {
    if (this.open.delete(id)) this.events.push(`closed ${id} ${cause}`);
    return 'fine';
  }

  #reset(id, code, cause = 'violation') {
    this.wereReset.add(id);
    this.#close(id, cause);
    return `stream ${id} ${code}`;
  }

  #fail(code) {
    for (const id of [...this.open.keys()]) this.#close(id, 'failure');
    this.events.push('over');
    return `connection ${code}`;
  }
}

/** Throws unless each stream has heads, data, an end and `closed` in this order, and nothing follows `over`. */
export function checkOrder(events) {
  const streams = new Map();
  for (const [i, { kind, id, head, ends, cut }] of events.entries()) {
    if (kind === 'over' && i < events.length - 1) throw new Error('an event follows the last');
    const word = head ? (head.status < 200 ? 'early' : ends ? 'head end' : 'head') : cut ? 'cut' : kind;
    if (id) streams.set(id, `${streams.get(id) ?? ''}${word} `);
  }
  for (const [id, words] of streams) {
    const isOrdered = /^(early )*(head (data )*(end (closed $)?)?)?(cut )?$/.test(
      words.replaceAll('drained ', ''),
    );
    const isDone = /(closed|cut) $/.test(words);
    if (!isOrdered || (!isDone && (events.at(-1).kind === 'over' || /closed|cut/.test(words))))
      throw new Error(`stream ${id} had: ${words}`);
  }
}
