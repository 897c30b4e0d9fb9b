/** The requests that an HTTP/1 client has sent and that are not over yet, with the bytes that wait in them. */
import type { Readable } from 'node:stream';
import { BodyQueue } from '../../core/bodies/body-queue.js';
import { HartapError } from '../../core/errors.js';
import { RequestParser, type ParsedRequest, type RequestEvent } from '../../wire/http1/request-parser.js';

/** With more than this waiting, in bodies and in the heads of pipelined requests, nothing more is read. */
const MAX_WAITING_BYTES = 64 * 1024;

export interface Arrival {
  readonly head: Omit<ParsedRequest, 'kind'>;
  readonly body: BodyQueue | undefined;
  readonly tunnel: BodyQueue | undefined;
  isComplete: boolean;
  /** Why it could not be read to its end. Nothing arrives after such a request. */
  error: HartapError | undefined;
}

export class Arrivals {
  /** Those that have not been taken. */
  readonly waiting: Arrival[] = [];
  readonly parser: RequestParser;
  readonly #socket: Readable;
  /** The one that body bytes belong to. */
  #latest: Arrival | undefined = undefined;
  #waitingBytes = 0;
  #isPaused = false;

  constructor(socket: Readable, maxHeadBytes: number) {
    this.#socket = socket;
    this.parser = new RequestParser(maxHeadBytes);
  }

  /** Whether the client is in the middle of a request, or past one that could not be read. */
  get isSending(): boolean {
    return this.#latest !== undefined || this.waiting.length > 0 || this.parser.isInHead;
  }

  push(bytes: Buffer): void {
    for (const event of this.parser.push(bytes)) this.#onEvent(event);
    if (this.#isPaused || this.#waitingBytes <= MAX_WAITING_BYTES) return;
    this.#isPaused = true;
    this.#socket.pause();
  }

  timeOut(): void {
    this.#onEvent(this.parser.giveUp(new HartapError('CLIENT_TIMEOUT', 'the request head took too long')));
  }

  take(): Arrival | undefined {
    const arrival = this.waiting.shift();
    if (arrival) this.#onTaken(arrival.head.headBytes);
    return arrival;
  }

  #onEvent(event: RequestEvent): void {
    if (event.kind === 'head') return this.#add(event, undefined);
    if (event.kind === 'error' && event.received) {
      const { received, error } = event;
      return this.#add(
        { received, follows: 'nothing', upgrade: undefined, keepsAlive: false, headBytes: 0 },
        error,
      );
    }
    const latest = this.#latest!;
    if (event.kind === 'error') latest.error = event.error;
    else if (event.kind === 'data') {
      this.#waitingBytes += event.chunk.length;
      (latest.isComplete ? latest.tunnel : latest.body)!.push(event.chunk);
    } else {
      latest.isComplete = true;
      if (latest.tunnel === undefined) this.#latest = undefined;
      latest.body!.end(event.trailers);
    }
  }

  #add(head: Arrival['head'], error: HartapError | undefined): void {
    const body = head.follows === 'nothing' ? undefined : new BodyQueue(this.#onTaken);
    const tunnel = head.upgrade === undefined ? undefined : new BodyQueue(this.#onTaken);
    const arrival = { head, body, tunnel, isComplete: body === undefined, error };
    this.#latest = (body ?? tunnel ?? error) && arrival;
    this.#waitingBytes += head.headBytes;
    this.waiting.push(arrival);
  }

  readonly #onTaken = (bytes: number): void => {
    this.#waitingBytes -= bytes;
    if (!this.#isPaused || this.#waitingBytes > MAX_WAITING_BYTES / 2) return;
    this.#isPaused = false;
    this.#socket.resume();
  };
}
