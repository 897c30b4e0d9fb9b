/** One exchange on its way through an upstream: a backend, a connection and the waits. */
import { fail } from '../core/answer.js';
import type { Deadline } from '../core/deadlines.js';
import { HartapError, toError } from '../core/errors.js';
import { expectsContinue, hasStreamType, isGrpc } from '../core/exchange.js';
import type { Exchange, RequestHead, ResponseHead, UpstreamFacts } from '../core/exchange.js';
import type { RawHeaders } from '../core/headers.js';
import { Attempts, type CallContext, type Retried } from './attempts.js';
import { logsInConnection, type Backend } from './backend.js';
import type { Affinity } from './balance/balancer.js';
import type { Call, Connection, Sending } from './connection.js';
import type { Connector } from './connector.js';
import { blankFacts, noteLink } from './facts.js';
import { hasHungUp } from './holding/hung-up.js';
import { Http1Connection } from './http1/connection.js';
import type { Claim } from './pool/pool.js';
import { RepeatableBody } from './repeatable-body.js';
import { isIdempotent } from './retry.js';

/** Informational responses have no backpressure, so their number and their fields are bounded. */
const MAX_INFORMATIONAL = 1000;
const MAX_INFORMATIONAL_BYTES = 256 * 1024;

/** `uploading` and `waiting` have a connection; `over` has ended or was cut. */
type Phase = 'connecting' | 'uploading' | 'waiting' | 'answering' | 'over';

export class UpstreamCall implements Call, Claim, Retried {
  readonly exchange: Exchange;
  request: RequestHead;
  body: RepeatableBody | undefined;
  key = '';
  multiplexed = false;
  logsIn = false;
  fresh = false;
  isUrgent = false;
  affinity: Affinity | undefined = undefined;

  readonly #context: CallContext;
  readonly #facts: UpstreamFacts;
  readonly #silence: Deadline;
  #phase: Phase = 'connecting';
  #backend: Backend | undefined = undefined;
  #connector: Connector | undefined = undefined;
  #connection: Connection | undefined = undefined;
  #sending: Sending | undefined = undefined;
  #attempts: Attempts | undefined = undefined;
  #informed = 0;
  #informedBytes = 0;
  /** The silence that is allowed once the response has begun. */
  #bodySilenceMs = 0;
  #clientBlocked = false;
  #upstreamBlocks = false;

  constructor(context: CallContext, exchange: Exchange) {
    this.#context = context;
    this.exchange = exchange;
    this.request = exchange.request;
    this.body = this.#openBody();
    this.#facts = exchange.upstream = blankFacts(context.settings.name);
    this.#silence = context.deadlines.create(() => this.#onSilence());
  }

  #openBody(): RepeatableBody | undefined {
    const { body } = this.exchange;
    return body && new RepeatableBody(body, (blocked) => this.#onUpload(blocked));
  }

  start(): void {
    this.exchange.onEnd(() => this.#stop());
    if (this.exchange.ended) return;
    const { balancer, room } = this.#context;
    const backend = balancer.choose(this);
    if (room?.cause && !backend?.health.healthy) this.#further.hold(room.cause, backend);
    else this.attempt(backend);
  }

  get isOver(): boolean {
    return this.#phase === 'over';
  }

  /** Most calls never need it. */
  get #further(): Attempts {
    return (this.#attempts ??= new Attempts(this.#context, this));
  }

  attempt(backend: Backend | undefined): void {
    if (backend === undefined) return this.#further.onNoBackend();
    const facts = this.#facts;
    const { target } = backend;
    const { request } = this.exchange;
    if (facts.attempts > 0)
      Object.assign(facts, blankFacts(facts.name), { beganAt: facts.beganAt, attempts: facts.attempts });
    facts.target = target.url;
    backend.health.onChosen();
    target.name?.follow(facts.beganAt);
    if (backend.isUnresolved) return this.#further.lookUp(backend);
    this.#backend = backend;
    this.#phase = 'connecting';
    backend.active++;
    target.active++;
    facts.attempts++;
    try {
      const connector = (this.#connector = backend.connectorFor(request));
      if (!connector.canOffer(request)) request.upgrade = undefined;
      this.request = backend.addressed(request);
      if (connector.protocol === undefined) this.#discover(backend, connector);
      else this.#claim(backend, connector);
    } catch (error) {
      this.deny(error);
    }
  }

  #discover(backend: Backend, connector: Connector): void {
    connector
      .discover()
      .then(() => this.#backend === backend && this.#claim(backend, connector))
      .catch((error: unknown) => this.deny(error));
  }

  #claim(backend: Backend, connector: Connector): void {
    this.key = backend.keyFor(this.exchange, connector);
    this.multiplexed = connector.protocolFor(this.request) === 'h2' && this.request.upgrade === undefined;
    this.logsIn = backend.hasLoginOf(this.exchange.client) && logsInConnection(this.request.headers);
    this.fresh &&= !this.multiplexed;
    backend.pool.acquire(this);
  }

  dial(): Promise<Connection> {
    return this.#backend!.dial(this.exchange, this.#connector!);
  }

  grant(connection: Connection): void {
    const backend = this.#backend;
    if (backend === undefined || this.#phase !== 'connecting') return;
    const facts = this.#facts;
    noteLink(facts, connection.link);
    facts.protocol = connection instanceof Http1Connection ? 'http/1.1' : this.#connector!.protocol;
    this.#phase = 'uploading';
    this.#connection = connection;
    if (this.#context.room && !this.#confirm(backend, connection)) return;
    if (facts.reused) backend.target.reused++;

    if (this.body) this.#onUpload(expectsContinue(this.request));
    const attempt = facts.attempts;
    const sending = connection.send(this);
    if (this.#backend === backend && facts.attempts === attempt) this.#sending = sending;
    else sending.cancel();
  }

  /** With `retry_for`, a request that could not be sent twice is not written to a connection that has just ended. */
  #confirm({ stopSigns }: Backend, connection: Connection): boolean {
    const { room, settings } = this.#context;
    const isPrecious =
      !isIdempotent(this.request.method) || this.body !== undefined || settings.retries === 0;
    this.isUrgent = isPrecious && (connection instanceof Http1Connection || settings.fastcgi !== undefined);
    if (this.isUrgent && hasHungUp(connection.link, this.#facts.reused)) {
      stopSigns?.onClose();
      connection.close();
      this.abort(
        new HartapError('UPSTREAM_DECLINED', 'the upstream closed the connection before the request'),
      );
      return false;
    }
    this.#attempts?.leave();
    room?.onConnected();
    return true;
  }

  deny(error: unknown): void {
    this.abort(toError(error));
  }

  /** Any byte in either direction ends a silence. */
  #onUpload(upstreamBlocks: boolean): void {
    const { responseMs, idleMs, streamMs } = this.#context.settings.timeouts;
    if (this.#phase === 'answering' && !this.#clientBlocked) this.#silence.set(this.#bodySilenceMs);
    if (this.#phase !== 'uploading') return;
    this.#upstreamBlocks = upstreamBlocks;
    this.#silence.set(isGrpc(this.request) ? streamMs : upstreamBlocks ? responseMs : idleMs);
  }

  sent(): void {
    this.#facts.sentAt = performance.now();
    if (this.#phase !== 'uploading') return;
    this.#phase = 'waiting';
    this.#awaitHead();
  }

  /** A gRPC server may send its head only with the first message, and its client sets its own deadline. */
  #awaitHead(): void {
    const { responseMs, streamMs } = this.#context.settings.timeouts;
    this.#silence.set(this.body && isGrpc(this.request) ? streamMs : responseMs);
  }

  inform(head: ResponseHead): void {
    for (const text of head.headers) this.#informedBytes += text.length + 2;
    if (++this.#informed > MAX_INFORMATIONAL || this.#informedBytes > MAX_INFORMATIONAL_BYTES)
      return this.abort(
        new HartapError('UPSTREAM_PROTOCOL', 'the upstream sends only informational responses'),
      );
    if (this.#phase === 'waiting') this.#awaitHead();
    else this.#onUpload(false);
    this.exchange.response.inform(head);
  }

  head(head: ResponseHead): void {
    const { idleMs, streamMs } = this.#context.settings.timeouts;
    this.#phase = 'answering';
    this.#facts.answeredAt = performance.now();
    this.#backend?.health.onAnswer();
    if (this.#backend) this.#context.balancer.onAnswer(this, this.#backend, head);
    this.body?.forget();
    // The request's own body has been piped. What is piped next is the tunnel.
    if (head.status === 101 && this.request.follows !== 'nothing') (this.body = this.#openBody())?.forget();
    this.#bodySilenceMs = head.status === 101 || hasStreamType(head.headers) ? streamMs : idleMs;
    this.#silence.set(this.#bodySilenceMs);
    this.exchange.response.head(head);
  }

  borrows(bytes: number): boolean {
    return this.exchange.response.borrows?.(bytes) ?? false;
  }

  write(chunk: Buffer): boolean {
    this.#silence.set(this.#bodySilenceMs);
    return this.exchange.response.write(chunk);
  }

  /** While the client is the slow one, its own timeout runs instead. */
  whenDrained(resume: () => void): void {
    this.#clientBlocked = true;
    this.#silence.clear();
    this.exchange.response.whenDrained(() => {
      this.#clientBlocked = false;
      this.#silence.set(this.#bodySilenceMs);
      resume();
    });
  }

  end(trailers?: RawHeaders): void {
    this.exchange.response.end(trailers);
  }

  #onSilence(): void {
    // A client that stalls must not get the target ejected.
    if (this.#phase === 'uploading' && !this.#upstreamBlocks && !isGrpc(this.request))
      return this.abort(new HartapError('CLIENT_TIMEOUT', 'the client stopped sending the request body'));
    // The path to the peer may be dead, and a session that is never idle would be chosen again and again.
    if (this.#phase !== 'answering') this.#connection?.close();
    const what =
      this.#phase === 'answering' ? 'fell silent in the middle of the response' : 'did not answer in time';
    this.abort(new HartapError('UPSTREAM_TIMEOUT', `the upstream ${what}`));
  }

  abort(error: HartapError): void {
    const backend = this.#backend;
    if (backend === undefined) return;
    const isAnswering = this.#phase === 'answering';
    const isStale = error.code === 'UPSTREAM_CLOSED' && this.#facts.reused && !isAnswering;
    const isRepeatable = !isAnswering && (this.body?.repeatable ?? true);
    const hasHttp1 =
      error.code === 'UPSTREAM_WANTS_HTTP1' && this.#connector?.protocolFor(this.request) === 'http/1.1';
    const isNewName = this.#connector !== backend.connector && !this.#connector?.hasConnected;
    this.#leaveBackend();
    // One request that a server closes on, however often it is sent, says no more than that of the server.
    const isRepeated = error.code === 'UPSTREAM_CLOSED' && this.#attempts?.wasLostAt(backend);
    if (!isStale && !isRepeated) backend.onFailure(error);
    if (!isRepeatable || this.exchange.ended) return this.giveUp(error);
    this.fresh = isStale || (this.isUrgent && error.code === 'UPSTREAM_DECLINED');
    this.#further.onFailure(backend, error, { isStale, hasHttp1, isNewName });
  }

  giveUp(error: HartapError): void {
    this.#stop();
    fail(this.exchange, error);
  }

  #leaveBackend(): void {
    const backend = this.#backend;
    const sending = this.#sending;
    if (backend === undefined) return;
    this.#backend = this.#sending = undefined;
    backend.active--;
    backend.target.active--;
    this.#silence.clear();
    this.body?.detach();
    if (this.#phase === 'connecting') backend.pool.cancel(this);
    this.#phase = 'connecting';
    sending?.cancel();
  }

  #stop(): void {
    this.#leaveBackend();
    this.#phase = 'over';
    this.#attempts?.leave();
    this.#silence.dispose();
  }
}
