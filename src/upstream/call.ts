/** One exchange on its way through an upstream: a target, a connection, the waits, and another attempt if allowed. */
import { fail } from '../core/answer.js';
import type { Deadline, Deadlines } from '../core/deadlines.js';
import { HartapError, toError } from '../core/errors.js';
import { expectsContinue, hasStreamType, isGrpc } from '../core/exchange.js';
import type { Exchange, RequestHead, ResponseHead, UpstreamFacts } from '../core/exchange.js';
import { setHeader, type RawHeaders } from '../core/headers.js';
import type { UpstreamSettings } from '../core/settings.js';
import type { Balancer } from './balancer.js';
import type { Call, Connection, Sending } from './connection.js';
import { Http1Connection } from './http1/connection.js';
import type { Claim } from './pool/pool.js';
import { RepeatableBody } from './repeatable-body.js';
import { shouldRetry, wasDeclined } from './retry.js';
import { logsInConnection, type Target } from './target.js';

/** Informational responses have no backpressure, so their number and their fields are bounded. */
const MAX_INFORMATIONAL = 1000;
const MAX_INFORMATIONAL_BYTES = 256 * 1024;

interface CallContext {
  readonly settings: UpstreamSettings;
  readonly balancer: Pick<Balancer, 'choose' | 'hasUntried'>;
  readonly deadlines: Deadlines;
}

/** `uploading` and `waiting` have a connection; `over` has ended or was cut. */
type Phase = 'connecting' | 'uploading' | 'waiting' | 'answering' | 'over';

export class UpstreamCall implements Call, Claim {
  readonly exchange: Exchange;
  request: RequestHead;
  body: RepeatableBody | undefined;
  key = '';
  multiplexed = false;
  logsIn = false;
  fresh = false;

  readonly #context: CallContext;
  readonly #facts: UpstreamFacts;
  readonly #silence: Deadline;
  #phase: Phase = 'connecting';
  #target: Target | undefined = undefined;
  #connection: Connection | undefined = undefined;
  #sending: Sending | undefined = undefined;
  #tried: Target[] | undefined = undefined;
  #declines = 0;
  #repeats = 0;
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
    if (!this.exchange.ended) this.#attempt();
  }

  #attempt(same?: Target): void {
    const { settings, balancer } = this.#context;
    const target = (this.#target = same ?? balancer.choose(this.exchange, this.#tried));
    if (target === undefined)
      return this.#giveUp(new HartapError('NO_TARGET', 'every target fails its health check'));
    target.active++;
    target.health.onChosen();
    target.followName(this.#facts.beganAt);
    this.#phase = 'connecting';
    this.#facts.attempts++;
    this.#facts.target = target.url;
    if (!target.connector.canOffer(this.exchange.request)) this.exchange.request.upgrade = undefined;
    this.request = addressedTo(target, this.exchange.request, settings.hostHeader);
    if (target.connector.protocol !== undefined) return this.#claim(target);
    target.connector.discover().then(
      () => this.#phase === 'connecting' && this.#claim(target),
      (error: unknown) => this.deny(error),
    );
  }

  #claim(target: Target): void {
    this.key = target.keyFor(this.exchange);
    this.multiplexed =
      target.connector.protocolFor(this.request) === 'h2' && this.request.upgrade === undefined;
    this.logsIn = target.hasLoginOf(this.exchange.client) && logsInConnection(this.request.headers);
    this.fresh &&= !this.multiplexed;
    try {
      target.pool.acquire(this);
    } catch (error) {
      this.deny(error);
    }
  }

  dial(): Promise<Connection> {
    return this.#target!.dial(this.exchange);
  }

  grant(connection: Connection): void {
    const target = this.#target;
    if (target === undefined || this.#phase !== 'connecting') return;
    const facts = this.#facts;
    const { link } = connection;
    facts.reused = link.uses++ > 0;
    facts.protocol = connection instanceof Http1Connection ? 'http/1.1' : target.connector.protocol;
    facts.ip = link.ip;
    facts.connectionId = link.id;
    facts.dnsMs = facts.reused ? -1 : link.dnsMs;
    facts.connectMs = facts.reused ? -1 : link.connectMs;
    facts.tlsMs = facts.reused ? -1 : link.tlsMs;
    facts.connectedAt = performance.now();
    if (facts.reused) target.reused++;

    this.#phase = 'uploading';
    this.#connection = connection;
    if (this.body) this.#onUpload(expectsContinue(this.request));
    const attempt = facts.attempts;
    const sending = connection.send(this);
    if (this.#target === target && facts.attempts === attempt) this.#sending = sending;
    else sending.cancel();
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
    this.#target?.health.onAnswer();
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
    const target = this.#target;
    if (target === undefined) return;
    const { settings, balancer } = this.#context;
    const facts = this.#facts;
    const isStale = error.code === 'UPSTREAM_CLOSED' && facts.reused && this.#phase !== 'answering';
    const wantsHttp1 = error.code === 'UPSTREAM_WANTS_HTTP1';
    const tried = (this.#tried = [...(this.#tried ?? []), target]);
    const again =
      this.#phase !== 'answering' &&
      shouldRetry({
        code: error.code,
        method: this.request.method,
        repeatable: this.body?.repeatable ?? true,
        hasUntriedTarget: balancer.hasUntried(tried),
        hasHttp1: wantsHttp1 && target.connector.protocolFor(this.request) === 'http/1.1',
        declines: this.#declines,
        repeats: this.#repeats,
        maxRepeats: settings.retries,
      });
    this.#leaveTarget();
    if (!isStale) target.health.onFailure(error);
    if (!again || this.exchange.ended) return this.#giveUp(error);

    if (wasDeclined(error.code)) this.#declines++;
    if (error.code === 'UPSTREAM_CLOSED') this.#repeats++;
    this.fresh = isStale;
    Object.assign(facts, blankFacts(facts.name), { beganAt: facts.beganAt, attempts: facts.attempts });
    this.#attempt(wantsHttp1 ? target : undefined);
  }

  #giveUp(error: HartapError): void {
    this.#phase = 'over';
    fail(this.exchange, error);
  }

  #leaveTarget(): void {
    const target = this.#target;
    const sending = this.#sending;
    if (target === undefined) return;
    this.#target = this.#sending = undefined;
    target.active--;
    this.#silence.clear();
    this.body?.detach();
    if (this.#phase === 'connecting') target.pool.cancel(this);
    sending?.cancel();
  }

  #stop(): void {
    this.#leaveTarget();
    this.#phase = 'over';
    this.#silence.dispose();
  }
}

function blankFacts(name: string): UpstreamFacts {
  return {
    name,
    beganAt: performance.now(),
    attempts: 0,
    target: '',
    protocol: undefined,
    reused: false,
    ip: undefined,
    connectionId: undefined,
    dnsMs: -1,
    connectMs: -1,
    tlsMs: -1,
    connectedAt: 0,
    sentAt: 0,
    answeredAt: 0,
  };
}

function addressedTo(
  target: Target,
  request: RequestHead,
  host: UpstreamSettings['hostHeader'],
): RequestHead {
  if (host === 'preserve' && request.authority !== '') return request;
  const headers = [...request.headers];
  setHeader(headers, 'Host', target.authority);
  return { ...request, authority: target.authority, headers };
}
