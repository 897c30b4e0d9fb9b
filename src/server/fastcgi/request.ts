/** One FastCGI request, from the end of its params to END_REQUEST. */
import { errorAnswer } from '../../core/answer.js';
import { printable, toError, type HartapError } from '../../core/errors.js';
import { reasonOf } from '../../core/reasons.js';
import { encodeCgiHead } from '../../wire/cgi/response.js';
import type { Pair } from '../../wire/fastcgi/pairs.js';
import {
  encodeEndRequest,
  encodeRecord,
  encodeStream,
  ProtocolStatus,
  RecordType,
  type FastCgiRole,
} from '../../wire/fastcgi/records.js';
import type { Channel } from './channel.js';
import { InputStream, OutputStream } from './streams.js';
import type { FastCgiHandler, FastCgiRequest } from './types.js';

const FAILED_STATUS = 1;

/** What BEGIN_REQUEST said. */
export interface Begun {
  readonly id: number;
  readonly role: FastCgiRole;
  readonly keepConn: boolean;
}

export class RunningRequest {
  readonly id: number;
  readonly stdin: InputStream;
  readonly data: InputStream;
  readonly #stdout: OutputStream;
  readonly #stderr: OutputStream;
  readonly #controller = new AbortController();
  readonly #view: FastCgiRequest;

  constructor(channel: Channel, { id, role, keepConn }: Begun, rawParams: readonly Pair[]) {
    this.id = id;
    const stdin = (this.stdin = new InputStream(channel));
    const data = (this.data = new InputStream(channel));
    const stdout = (this.#stdout = new OutputStream(channel, RecordType.STDOUT, id));
    const stderr = (this.#stderr = new OutputStream(channel, RecordType.STDERR, id));
    // Section 6.3 gives an authorizer no STDIN. Some web servers send an empty one, and some none.
    if (role === 'authorizer') stdin.finish();
    if (role !== 'filter') data.finish();
    const { signal } = this.#controller;
    this.#view = {
      role,
      keepConn,
      params: new Map(rawParams),
      rawParams,
      stdin,
      data,
      stdout,
      stderr,
      signal,
    };
  }

  get awaitsInput(): boolean {
    return !(this.stdin.complete && this.data.complete) && !this.#controller.signal.aborted;
  }

  get leavesConnectionUsable(): boolean {
    return this.#view.keepConn && !this.#controller.signal.aborted;
  }

  /** Tells the handler that nobody may be waiting. It can still read what came, and answer. */
  signal(error: HartapError): void {
    this.#controller.abort(error);
  }

  /** Also fails the input. */
  abort(error: HartapError): void {
    this.stdin.destroy(error);
    this.data.destroy(error);
    this.signal(error);
  }

  /** Also fails the output: the connection is gone. */
  destroy(error: HartapError): void {
    this.#stdout.destroy(error);
    this.#stderr.destroy(error);
    this.abort(error);
  }

  /** Runs the handler and sends its output. Gives the records that end the request, and never rejects. */
  async run(handler: FastCgiHandler, onError: (error: HartapError) => void): Promise<Buffer[]> {
    let status = FAILED_STATUS;
    let failure: HartapError | undefined;
    try {
      const result = await handler(this.#view);
      status = typeof result === 'number' ? result : 0;
    } catch (thrown) {
      failure = toError(thrown);
      onError(failure);
    }
    this.stdin.destroy();
    this.data.destroy();
    await Promise.all([this.#stdout.flushed(), this.#stderr.flushed()]);

    const { id } = this;
    const complaint = Buffer.from(failure ? `${printable(failure.message)}\n` : '');
    return [
      ...encodeStream(RecordType.STDERR, id, complaint),
      ...(failure || this.#stderr.begun ? encodeRecord(RecordType.STDERR, id) : []),
      ...(failure && !this.#stdout.begun ? encodeFailure(id, failure) : []),
      ...encodeEnd(id, status),
    ];
  }
}

/** The whole answer to a request that fails before it has a handler. */
export function encodeRefusal(id: number, error: HartapError): Buffer[] {
  return [
    ...(error.code === 'CONNECTION_ABORTED' ? [] : encodeFailure(id, error)),
    ...encodeEnd(id, FAILED_STATUS),
  ];
}

function encodeFailure(id: number, { code }: HartapError): Buffer[] {
  const { status } = errorAnswer(code, '');
  const reason = reasonOf(status);
  const head = encodeCgiHead(status, reason, ['Content-Type', 'text/plain']);
  return encodeStream(RecordType.STDOUT, id, Buffer.concat([head, Buffer.from(`${status} ${reason}\n`)]));
}

function encodeEnd(id: number, status: number): Buffer[] {
  return [
    ...encodeRecord(RecordType.STDOUT, id),
    ...encodeEndRequest(id, status, ProtocolStatus.REQUEST_COMPLETE),
  ];
}
