/**
 * The application's side of one FastCGI connection: idle, params, running, and idle again or closed.
 *
 * - There is one request at a time. Records for any other id are ignored (section 3.3), which also disposes of the
 *   input of a request that was refused, or answered before it was read.
 * - One deadline watches the peer: for a request, for the end of its params, or for its next input. Time in which
 *   the handler holds the input back does not count.
 */
import type { Duplex } from 'node:stream';
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { LimitName } from '../../core/limit-tally.js';
import { decodePairs, encodePairs } from '../../wire/fastcgi/pairs.js';
import {
  decodeBeginRequest,
  encodeEndRequest,
  encodeRecord,
  encodeUnknownType,
  MANAGEMENT_ID,
  ProtocolStatus,
  RecordType,
  type FastCgiRecord,
} from '../../wire/fastcgi/records.js';
import { Channel } from './channel.js';
import { encodeRefusal, RunningRequest, type Begun } from './request.js';
import type { FastCgiHandler, FastCgiOptions } from './types.js';

/** In a drain, how long a connection that has just opened may take to begin its request. */
const FIRST_REQUEST_MS = 1000;

interface SessionHost {
  /** Hears which timeout is about to end a request. */
  onLimit?(limit: LimitName): void;
  readonly handler: FastCgiHandler;
  /** May be replaced at any time. */
  readonly options: FastCgiOptions;
}

interface ReadingParams {
  readonly kind: 'params';
  readonly request: Begun;
  readonly chunks: Buffer[];
  bytes: number;
}
type State =
  | { readonly kind: 'idle'; readonly isNew: boolean }
  | ReadingParams
  | { readonly kind: 'running'; readonly request: RunningRequest }
  | { readonly kind: 'closed' };

export class FastCgiSession {
  /** Never rejects. */
  readonly closed: Promise<void>;
  readonly #host: SessionHost;
  readonly #channel: Channel;
  readonly #deadline: Deadline;
  #state: State = { kind: 'idle', isNew: true };
  /** What becomes of the connection when the running request is over. */
  #afterwards: 'keep' | 'close' | 'reset' = 'keep';

  constructor(stream: Duplex, host: SessionHost, deadlines: Deadlines) {
    let resolveClosed: () => void;
    this.closed = new Promise((resolve) => (resolveClosed = resolve));
    this.#host = host;
    this.#deadline = deadlines.create(() => {
      const { kind } = this.#state;
      if (kind !== 'idle') host.onLimit?.(kind === 'params' ? 'header_timeout' : 'body_timeout');
      this.#giveUp(new HartapError('CLIENT_TIMEOUT', 'the web server did not finish its request in time'));
    });
    this.#deadline.set(host.options.idleTimeoutMs);
    this.#channel = new Channel(stream, deadlines, {
      sendTimeoutMs: () => host.options.sendTimeoutMs,
      onRecord: (record) => this.#onRecord(record),
      onActivity: () => this.#watchInput(),
      onEnd: () => this.#onEnd(),
      onClose: (error) => {
        this.#onClose(error);
        resolveClosed();
      },
    });
  }

  /** Lets the request finish, then closes. */
  drain(): void {
    if (this.#afterwards === 'keep') this.#afterwards = 'close';
    if (this.#state.kind !== 'idle') return;
    if (this.#state.isNew) this.#deadline.set(FIRST_REQUEST_MS);
    else this.#close();
  }

  /** Has the running request end without END_REQUEST, the only way to say that a response is not whole. */
  cut(): void {
    this.#afterwards = 'reset';
  }

  destroy(): void {
    this.#channel.destroy();
  }

  #onRecord({ type, requestId, content }: FastCgiRecord): void {
    if (requestId === MANAGEMENT_ID)
      return this.#channel.reply(answerManagement(type, content, this.#host.options));
    if (type === RecordType.BEGIN_REQUEST) return this.#onBeginRequest(requestId, content);
    const state = this.#state;
    if (!('request' in state) || state.request.id !== requestId) return;

    if (type === RecordType.ABORT_REQUEST) {
      this.#giveUp(new HartapError('CONNECTION_ABORTED', 'the web server aborted the request'));
    } else if (type === RecordType.PARAMS) {
      if (state.kind === 'params') this.#onParams(state, content);
    } else if (type === RecordType.STDIN || type === RecordType.DATA) {
      if (state.kind === 'params')
        throw new HartapError('BAD_FASTCGI', 'a body began before the params had ended');
      const input = type === RecordType.STDIN ? state.request.stdin : state.request.data;
      const error = input.receive(content, this.#host.options.maxBodyBytes);
      if (error) this.#giveUp(error);
    }
  }

  #onBeginRequest(id: number, content: Buffer): void {
    const { roles, refuseMultiplexing, paramsTimeoutMs } = this.#host.options;
    if ('request' in this.#state) {
      if (refuseMultiplexing) this.#channel.reply(encodeEndRequest(id, 0, ProtocolStatus.CANT_MPX_CONN));
      // Under the first one's id, the peer cannot tell which request an END_REQUEST is for, so nothing may follow.
      if (id === this.#state.request.id) this.drain();
      return;
    }
    const { role, keepConn } = decodeBeginRequest(content);
    if (role === undefined || !roles.includes(role)) {
      this.#channel.reply(encodeEndRequest(id, 0, ProtocolStatus.UNKNOWN_ROLE));
      return this.#next(keepConn);
    }
    this.#state = { kind: 'params', request: { id, role, keepConn }, chunks: [], bytes: 0 };
    this.#deadline.set(paramsTimeoutMs);
  }

  #onParams(state: ReadingParams, content: Buffer): void {
    const { maxParamsBytes, onError } = this.#host.options;
    state.bytes += content.length;
    if (state.bytes > maxParamsBytes) {
      return this.#giveUp(new HartapError('HEADERS_TOO_LARGE', `the params exceed ${maxParamsBytes} bytes`));
    }
    // Copied, or a byte of params could keep a whole chunk of other records alive.
    if (content.length > 0) return void state.chunks.push(Buffer.from(content));

    const request = new RunningRequest(
      this.#channel,
      state.request,
      decodePairs(Buffer.concat(state.chunks)),
    );
    this.#state = { kind: 'running', request };
    void request.run(this.#host.handler, onError).then((ending) => {
      if (this.#state.kind === 'closed') return;
      if (this.#afterwards === 'reset') return this.#close();
      this.#channel.reply(ending);
      this.#next(request.leavesConnectionUsable);
    });
  }

  #next(keepConn: boolean): void {
    if (!keepConn || this.#afterwards !== 'keep') return this.#close();
    this.#state = { kind: 'idle', isNew: false };
    this.#deadline.set(this.#host.options.idleTimeoutMs);
  }

  #watchInput(): void {
    if (this.#state.kind !== 'running') return;
    if (this.#state.request.awaitsInput && !this.#channel.paused)
      this.#deadline.set(this.#host.options.bodyTimeoutMs);
    else this.#deadline.clear();
  }

  /** Ends whatever is going on, in order: a request still gets its answer before the connection closes. */
  #giveUp(error: HartapError): void {
    const state = this.#state;
    if (state.kind === 'running') return state.request.abort(error);
    if (state.kind === 'params') {
      this.#host.options.onError(error);
      this.#channel.write(encodeRefusal(state.request.id, error));
    }
    this.#close();
  }

  /** nginx aborts a request by closing. A peer that only shut its sending side looks the same, and gets its answer. */
  #onEnd(): void {
    const state = this.#state;
    if (state.kind === 'running' && !state.request.awaitsInput) state.request.signal(peerLeft());
    else this.#giveUp(peerLeft());
  }

  #onClose(error: HartapError | undefined): void {
    const state = this.#state;
    this.#state = { kind: 'closed' };
    this.#deadline.dispose();
    if (error?.code === 'CLIENT_TIMEOUT') this.#host.onLimit?.('send_timeout');
    if (state.kind === 'running') state.request.destroy(error ?? peerLeft());
    if (error) this.#host.options.onError(error);
  }

  #close(): void {
    this.#state = { kind: 'closed' };
    this.#deadline.clear();
    if (this.#afterwards === 'reset') this.#channel.reset();
    else this.#channel.end();
  }
}

function peerLeft(): HartapError {
  return new HartapError('CONNECTION_ABORTED', 'the web server closed the connection');
}

/** Section 4. Names that we do not know are left out of the result. */
function answerManagement(type: number, content: Buffer, { maxConnections }: FastCgiOptions): Buffer[] {
  if (type !== RecordType.GET_VALUES) return encodeUnknownType(type);
  const asked = new Map(decodePairs(content));
  const limit = String(Math.min(maxConnections, 2 ** 31 - 1));
  const values = Object.entries({ FCGI_MAX_CONNS: limit, FCGI_MAX_REQS: limit, FCGI_MPXS_CONNS: '0' });
  const result = encodePairs(values.filter(([name]) => asked.has(name)));
  return encodeRecord(RecordType.GET_VALUES_RESULT, MANAGEMENT_ID, result);
}
