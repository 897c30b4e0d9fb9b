/**
 * What a worker knows of one exchange, and its form on the link. A batch is records end to end, each of them:
 *
 *     u32 size of the record, f64 when it ended, u32 size of the facts, u32 size of the request body,
 *     the facts as JSON, the request body, the response body
 *
 * So the recorder can order, keep and discard records without parsing them.
 */
import type { TlsFacts } from '../exchange.js';
import type { HarUpstream } from '../har/types.js';
import type { PhasesUs } from './phases.js';

export interface MessageFacts {
  readonly headers: readonly string[];
  readonly trailers: readonly string[] | undefined;
  /** Of the whole body, however much of it was kept. */
  readonly bytes: number;
}

export interface Facts {
  readonly id: string;
  readonly method: string;
  readonly scheme: string;
  readonly authority: string;
  readonly target: string;
  readonly version: string;
  readonly request: MessageFacts;
  /** The request has a body, and its end was not seen. */
  readonly unread: true | undefined;
  /** 0 if there was no response. */
  readonly status: number;
  readonly reason: string;
  readonly response: MessageFacts;
  readonly phases: PhasesUs;
  readonly client: string;
  readonly connection: string;
  readonly serverIp: string | undefined;
  readonly tls: TlsFacts | undefined;
  readonly upstream: HarUpstream | undefined;
  readonly comment: string | undefined;
  readonly error: string | undefined;
  readonly incomplete: true | undefined;
  /** Present if the bodies are the two directions of a WebSocket. */
  readonly arrivals: Arrivals | undefined;
}

/** For each direction, pairs of numbers: this many bytes had come, this many microseconds into the exchange. */
export interface Arrivals {
  readonly send: number[];
  readonly receive: number[];
}

export interface ExchangeRecord {
  /** On the clock of `sharedClockOffsetMs`. */
  readonly endedAt: number;
  readonly facts: Facts;
  readonly requestBody: Buffer;
  readonly responseBody: Buffer;
}

/** Added to `performance.now()`, it gives a steady time that all processes of one machine agree on. */
export function sharedClockOffsetMs(): number {
  // A pause between the two readings makes the result too small, never too large.
  const read = (): number => Number(process.hrtime.bigint()) / 1e6 - performance.now();
  return Math.max(read(), read(), read());
}

const HEADER_BYTES = 20;
const SLAB_BYTES = 256 * 1024;

export class BatchWriter {
  readonly #send: (batch: Buffer) => void;
  #slab = Buffer.alloc(0);
  #start = 0;
  #end = 0;

  constructor(send: (batch: Buffer) => void) {
    this.#send = send;
  }

  add({ endedAt, facts, requestBody, responseBody }: ExchangeRecord): void {
    const json = JSON.stringify(facts);
    const mostBytes = HEADER_BYTES + 3 * json.length + requestBody.length + responseBody.length;
    if (this.#end + mostBytes > this.#slab.length) {
      this.flush();
      this.#slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, mostBytes));
      this.#start = this.#end = 0;
    }
    const slab = this.#slab;
    const at = this.#end;
    const factsBytes = slab.write(json, at + HEADER_BYTES);
    const bodiesAt = at + HEADER_BYTES + factsBytes;
    slab.set(requestBody, bodiesAt);
    slab.set(responseBody, bodiesAt + requestBody.length);
    this.#end = bodiesAt + requestBody.length + responseBody.length;
    slab.writeUInt32LE(this.#end - at, at);
    slab.writeDoubleLE(endedAt, at + 4);
    slab.writeUInt32LE(factsBytes, at + 12);
    slab.writeUInt32LE(requestBody.length, at + 16);
  }

  flush(): void {
    if (this.#end > this.#start) this.#send(this.#slab.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }
}

export function sizeAt(batch: Buffer, at: number): number {
  return batch.readUInt32LE(at);
}

export function endedAt(batch: Buffer, at: number): number {
  return batch.readDoubleLE(at + 4);
}

export function countRecords(batch: Buffer): number {
  let count = 0;
  for (let at = 0; at < batch.length; at += sizeAt(batch, at)) count++;
  return count;
}

export function recordAt(batch: Buffer, at: number): ExchangeRecord {
  const requestAt = at + HEADER_BYTES + batch.readUInt32LE(at + 12);
  const responseAt = requestAt + batch.readUInt32LE(at + 16);
  return {
    endedAt: endedAt(batch, at),
    facts: JSON.parse(batch.toString('utf8', at + HEADER_BYTES, requestAt)) as Facts,
    requestBody: batch.subarray(requestAt, responseAt),
    responseBody: batch.subarray(responseAt, at + sizeAt(batch, at)),
  };
}
