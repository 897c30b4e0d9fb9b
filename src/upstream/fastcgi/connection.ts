/**
 * A connection to a FastCGI application, with one request at a time.
 *
 * It serves one request and closes, unless `keep_conn` is on. A php-fpm child stays with its connection until that
 * closes, so an idle one in this worker's pool would make the requests of other workers wait.
 */
import type { Deadline } from '../../core/deadlines.js';
import { HartapError, messageOf, required } from '../../core/errors.js';
import type { BodySink } from '../../core/exchange.js';
import { outliveWriteErrors } from '../../core/system/node-internals.js';
import {
  decodeEndRequest,
  encodeRecord,
  encodeStream,
  ProtocolStatus,
  RecordParser,
  RecordType,
  writePieces,
  type FastCgiRecord,
} from '../../wire/fastcgi/records.js';
import type { Call, Connection, ConnectionContext, Link, Sending } from '../connection.js';
import { encodeRequestHead, REQUEST_ID } from './request.js';
import { FastCgiResponse } from './response.js';

/** Logged for one request. The rest is dropped. */
const MAX_STDERR_BYTES = 64 * 1024;

/** A request, from BEGIN_REQUEST to END_REQUEST. Its response may be over sooner. */
interface Running {
  readonly call: Call;
  readonly response: FastCgiResponse;
  sent: boolean;
  stderrBytes: number;
  /** Bounds the wait for END_REQUEST once the response is over, and the call's timeouts with it. */
  afterwork: Deadline | undefined;
}

export class FastCgiConnection implements Connection {
  readonly link: Link;
  closed = false;
  readonly #context: ConnectionContext;
  readonly #parser = new RecordParser();
  #reusable: boolean;
  #running: Running | undefined;

  constructor(link: Link, context: ConnectionContext) {
    this.link = link;
    this.#context = context;
    const { fastcgi, pool } = context.settings;
    this.#reusable = pool !== undefined && fastcgi?.keepConn === true;

    const lost = (cause?: Error): void => {
      if (this.closed) return;
      const message = 'the FastCGI application closed the connection before it had ended the request';
      this.#destroy(new HartapError('UPSTREAM_CLOSED', message, cause));
    };
    // An application may answer and close without reading the upload.
    outliveWriteErrors(link.socket, () => (this.#reusable = false));
    link.socket.on('data', (chunk: Buffer) => this.#read(chunk));
    link.socket.on('error', lost).on('end', lost);
    link.socket.on('close', () => lost());
    // The request that dialled follows within this turn, unless its client has left. Then no pool may keep us.
    if (!this.#reusable) setImmediate(() => this.close());
  }

  get idle(): boolean {
    return this.#running === undefined;
  }

  get ready(): boolean {
    return this.idle && !this.closed;
  }

  close(): void {
    this.#reusable = false;
    if (this.idle) this.#destroy();
  }

  send(call: Call): Sending {
    const response = new FastCgiResponse(call.request.method, call);
    const running: Running = { call, response, sent: false, stderrBytes: 0, afterwork: undefined };
    this.#running = running;
    const { socket } = this.link;
    const settings = required(this.#context.settings.fastcgi, 'the fastcgi section of the upstream');

    socket.cork();
    writePieces(socket, encodeRequestHead(call, settings, this.#reusable));
    const stdin = this.#stdinOf(running);
    // FastCGI has no tunnels: the application sees an ordinary request.
    if (call.body && call.request.follows !== 'nothing') call.body.pipe(stdin);
    else stdin.end();
    socket.uncork();
    return { cancel: () => void (response.drop() && this.#abortRequest()) };
  }

  #stdinOf(running: Running): BodySink {
    const { socket } = this.link;
    const isCurrent = (): boolean => this.#running === running;
    return {
      write: (chunk) =>
        !isCurrent() || writePieces(socket, encodeStream(RecordType.STDIN, REQUEST_ID, chunk)),
      whenDrained: (resume) => void socket.once('drain', resume),
      end: () => {
        if (!isCurrent()) return;
        writePieces(socket, encodeRecord(RecordType.STDIN, REQUEST_ID));
        running.sent = true;
        if (!running.response.over) running.call.sent();
      },
      abort: (error) => void (isCurrent() && this.#abortRequest(error)),
    };
  }

  /** php-fpm ignores ABORT_REQUEST and notices only a closed connection, so it gets both. */
  #abortRequest(error?: HartapError): void {
    if (this.closed) return;
    writePieces(this.link.socket, encodeRecord(RecordType.ABORT_REQUEST, REQUEST_ID));
    this.#destroy(error);
  }

  #read(chunk: Buffer): void {
    this.#parser.push(chunk);
    try {
      for (let record; !this.closed && (record = this.#parser.next());) this.#onRecord(record);
    } catch (error) {
      this.#destroy(new HartapError('UPSTREAM_PROTOCOL', messageOf(error), error));
    }
  }

  #onRecord({ type, requestId, content }: FastCgiRecord): void {
    const running = this.#running;
    if (running && requestId === REQUEST_ID) {
      if (type === RecordType.STDOUT) return this.#onStdout(running, content);
      if (type === RecordType.STDERR) return this.#onStderr(running, content);
      if (type === RecordType.END_REQUEST) return this.#onEndRequest(running, content);
    }
    throw new HartapError('BAD_FASTCGI', `the FastCGI application sent a stray record of type ${type}`);
  }

  #onStdout(running: Running, content: Buffer): void {
    const { socket } = this.link;
    if (!running.response.write(content) && !socket.isPaused()) {
      socket.pause();
      running.call.whenDrained(() => socket.resume());
    }
    if (!running.response.over || running.afterwork || this.closed) return;
    running.afterwork = this.#context.deadlines.create(() => {
      const fields = { requestId: running.call.exchange.id };
      this.#context.log.warn(fields, 'gave up on a script that ran on for timeouts.idle after its response');
      this.#abortRequest();
    });
    running.afterwork.set(this.#context.settings.timeouts.idleMs);
    socket.resume();
  }

  #onStderr(running: Running, content: Buffer): void {
    const kept = content.subarray(0, MAX_STDERR_BYTES - running.stderrBytes);
    running.stderrBytes += kept.length;
    const stderr = kept.toString().trimEnd();
    if (stderr === '') return;
    const fields = { requestId: running.call.exchange.id, upstream: this.#context.settings.name, stderr };
    this.#context.log.warn(fields, 'the FastCGI application wrote to stderr');
  }

  #onEndRequest(running: Running, content: Buffer): void {
    const { protocolStatus } = decodeEndRequest(content);
    if (protocolStatus !== ProtocolStatus.REQUEST_COMPLETE) {
      const name = Object.entries(ProtocolStatus).find(([, status]) => status === protocolStatus)?.[0];
      const message = `the FastCGI application refused the request with ${name ?? protocolStatus}`;
      return this.#destroy(new HartapError('UPSTREAM_DECLINED', message));
    }
    this.#release();
    if (this.#reusable && running.sent && this.#parser.empty) {
      this.link.socket.resume();
      this.#context.changed(this);
    } else {
      this.#destroy();
    }
    running.response.end();
  }

  #release(): Running | undefined {
    const running = this.#running;
    this.#running = undefined;
    running?.afterwork?.dispose();
    return running;
  }

  #destroy(error?: HartapError): void {
    if (this.closed) return;
    this.closed = true;
    const running = this.#release();
    this.link.socket.destroy();
    this.#context.changed(this);
    if (error) running?.response.abort(error);
  }
}
