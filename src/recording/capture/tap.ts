/** Watches one exchange from the client's side. It passes everything on at once and unchanged. */
import {
  BodyRelay,
  hasStreamType,
  ResponseRelay,
  type BodySink,
  type BodySource,
  type Exchange,
  type ResponseHead,
} from '../../core/exchange.js';
import { getHeader, type RawHeaders } from '../../core/headers.js';
import { isEventStream } from '../../har/recorded/body.js';
import type { Arrivals } from '../link/packed-exchange.js';
import type { Moments } from '../link/phases.js';
import { Closing } from './closing.js';
import { KeptBody, type BodyBudget } from './kept-body.js';
import type { KeptMirror } from './kept-mirror.js';
import type { Latest, LatestRoom } from './latest.js';

/** Of one direction of a WebSocket. Each is two numbers, and counts against the budget. */
const MAX_ARRIVALS = 32_768;
const ARRIVAL_BYTES = 16;
export const NO_HEADERS: readonly string[] = [];
const DISCARD: BodySink = { write: () => true, whenDrained() {}, end() {}, abort() {} };

export class Tap implements Moments {
  readonly exchange: Exchange;
  readonly serial: number;
  readonly request: KeptBody;
  readonly response: KeptBody;
  readonly startedAt: number;
  sentAt = 0;
  answeredAt = 0;
  endedAt = 0;
  mirror: KeptMirror | undefined = undefined;
  requestTrailers: RawHeaders | undefined = undefined;
  responseTrailers: RawHeaders | undefined = undefined;
  /** Its place in the capture's list of running taps; -1 once it is released. */
  index = -1;
  /** False if only watchers get it. */
  isRecorded = true;
  /** When watchers last got it while it ran, its `progress` then, and whether they have had its full bodies. */
  shown: { readonly at: number; readonly progress: number; readonly wasFull: boolean } | undefined =
    undefined;
  closing: Closing | undefined = undefined;
  latest: Latest | undefined = undefined;
  budget: BodyBudget;
  readonly #latestRoom: LatestRoom;
  // Layers change these in the request's head.
  readonly scheme: string;
  readonly authority: string;
  readonly #upgrade: string | undefined;
  /** It has a body before its tunnel. That is the request's body, and what the client sends later is left out. */
  readonly hasTwoBodies: boolean;
  arrivals: Arrivals | undefined = undefined;
  #unpiped: BodySource | undefined = undefined;

  constructor(exchange: Exchange, serial: number, budget: BodyBudget, latestRoom: LatestRoom) {
    const { body, request } = exchange;
    this.serial = serial;
    this.exchange = exchange;
    this.request = new KeptBody(budget);
    this.response = new KeptBody(budget);
    this.startedAt = exchange.startedAt;
    this.budget = budget;
    this.#latestRoom = latestRoom;
    this.scheme = request.scheme;
    this.authority = request.authority;
    this.#upgrade = request.upgrade;
    this.hasTwoBodies = request.upgrade !== undefined && request.follows !== 'nothing';
    if (!body || request.follows === 'nothing') this.sentAt = exchange.startedAt;
    if (body) {
      exchange.body = this.#unpiped = {
        pipe: (sink) => {
          const isFirst = this.#unpiped !== undefined;
          this.#unpiped = undefined;
          body.pipe(isFirst ? new RequestTap(sink, this) : sink);
        },
      };
    }
    exchange.response = new ResponseTap(this);
  }

  answered({ status }: ResponseHead): void {
    this.answeredAt ||= performance.now();
    if (status !== 101 || this.hasTwoBodies || this.#upgrade?.toLowerCase() !== 'websocket') return;
    this.arrivals = { send: [], receive: [] };
    this.closing = new Closing(this.startedAt);
  }

  get keptBytes(): number {
    return this.request.keptBytes + this.response.keptBytes;
  }

  /** Changes whenever a watcher's record of it would. */
  get progress(): number {
    const steps = [
      this.sentAt,
      this.answeredAt,
      this.endedAt,
      this.closing?.close,
      this.request.isCut,
      this.response.isCut,
    ];
    return this.keptBytes + steps.filter(Boolean).length + (this.latest?.count ?? 0);
  }

  keep(body: KeptBody, chunk: Buffer): void {
    if (this.index === -1) return;
    const isKept = body.add(chunk);
    if (!this.arrivals && !(body.isCut && this.#latestRoom.most > 0)) return;
    const atUs = Math.round((performance.now() - this.startedAt) * 1000);
    if (isKept && this.arrivals) {
      const arrivals = body === this.request ? this.arrivals.send : this.arrivals.receive;
      arrivals.push(body.bytes, atUs);
      this.budget.usedBytes += ARRIVAL_BYTES;
      if (arrivals.length === 2 * MAX_ARRIVALS || this.budget.limitFor(0) < 0) body.cut();
    }
    if (body.isCut && !this.latest && this.#hasMessagesIn(body)) this.latest = this.#latestRoom.take();
    if (this.closing)
      return this.closing.read(body === this.request ? 'client' : 'server', chunk, this.latest, atUs);
    const payload = chunk.subarray(Math.max(0, chunk.length - (body.bytes - body.keptBytes)));
    if (body === this.response) this.latest?.add('receive', { opcode: 0, compressed: false, payload }, atUs);
  }

  /** `max_body: 0` asks that none be kept. */
  #hasMessagesIn(body: KeptBody): boolean {
    if (this.budget.maxBodyBytes === 0) return false;
    if (this.closing) return true;
    const headers = (body === this.response && this.exchange.answered?.headers) || NO_HEADERS;
    return isEventStream(getHeader(headers, 'content-type')) && !getHeader(headers, 'content-encoding');
  }

  /**
   * A request that reached no upstream has a body that nobody read, and that the server is about to discard. This
   * takes what has arrived of it, so that the request can be replayed. Tells whether it is doing so.
   */
  salvagesRequest(): boolean {
    const { upstream, error, received } = this.exchange;
    // A body of unknown length could still break the size limit, and so cut the response.
    if (!this.#unpiped || !upstream || !error || !getHeader(received.headers, 'content-length')) return false;
    this.#unpiped.pipe(DISCARD);
    return true;
  }

  /** How long the client waited: for a stream's head, or for the end of any other response. */
  waitedMs(now: number): number {
    const isStream =
      this.#upgrade !== undefined || hasStreamType(this.exchange.answered?.headers ?? NO_HEADERS);
    return ((isStream && this.answeredAt) || now) - this.startedAt;
  }

  /** From now on only watchers get it, and it must take no memory from a recording. */
  leaveRecording(budget: BodyBudget): void {
    this.isRecorded = false;
    // A buffer may be twice what it holds.
    for (const body of [this.request, this.response])
      if (2 * this.keptBytes > budget.limitFor(0)) body.release();
    for (const kept of [this.request, this.response, this.mirror]) kept?.moveTo(budget);
    this.budget.usedBytes -= this.#arrivalBytes;
    (this.budget = budget).usedBytes += this.#arrivalBytes;
  }

  dropLatest(): void {
    if (this.latest) this.#latestRoom.giveBack();
    this.latest = undefined;
  }

  release(): void {
    this.request.release();
    this.response.release();
    this.mirror?.release();
    this.dropLatest();
    this.budget.usedBytes -= this.#arrivalBytes;
    this.arrivals = this.closing = undefined;
  }

  get #arrivalBytes(): number {
    return this.arrivals
      ? ((this.arrivals.send.length + this.arrivals.receive.length) / 2) * ARRIVAL_BYTES
      : 0;
  }
}

class RequestTap extends BodyRelay {
  readonly #tap: Tap;

  constructor(next: BodySink, tap: Tap) {
    super(next);
    this.#tap = tap;
  }
  override write(chunk: Buffer): boolean {
    this.#tap.keep(this.#tap.request, chunk);
    return this.next.write(chunk);
  }
  override end(trailers?: RawHeaders): void {
    this.#tap.sentAt ||= performance.now();
    this.#tap.closing?.end('client');
    if (trailers?.length) this.#tap.requestTrailers = trailers.slice();
    this.next.end(trailers);
  }
}

class ResponseTap extends ResponseRelay {
  readonly #tap: Tap;

  constructor(tap: Tap) {
    super(tap.exchange.response);
    this.#tap = tap;
  }
  override head(head: ResponseHead): void {
    this.#tap.answered(head);
    this.next.head(head);
  }
  override write(chunk: Buffer): boolean {
    const tap = this.#tap;
    const hasRoom = this.next.write(chunk);
    // The server leaves out what the response may not have, such as a body after HEAD.
    if (tap.exchange.responseBytes > tap.response.bytes) tap.keep(tap.response, chunk);
    return hasRoom;
  }
  override end(trailers?: RawHeaders): void {
    this.#tap.closing?.end('server');
    if (trailers?.length) this.#tap.responseTrailers = trailers.slice();
    if (this.#tap.salvagesRequest()) setImmediate(() => this.next.end(trailers));
    else this.next.end(trailers);
  }
}
