/** Between Node's streams and the bodies of an exchange. */
import { finished, type Readable, type Writable } from 'node:stream';
import { toError, type ErrorCode } from '../errors.js';
import type { BodySink, BodySource } from '../exchange.js';

/** Writes a stream's chunks to a sink, with backpressure. Ending the sink is up to the caller. */
export function pump(stream: Readable, sink: BodySink): void {
  const resume = (): void => void stream.resume();
  stream.on('data', (chunk: Buffer) => {
    if (sink.write(chunk)) return;
    stream.pause();
    sink.whenDrained(resume);
  });
  stream.resume();
}

/** A stream as a body. If it fails or closes early, the body is aborted with `code`. */
export function sourceOf(stream: Readable, code: ErrorCode): BodySource {
  return {
    pipe(sink) {
      finished(stream, { writable: false }, (error) =>
        error ? sink.abort(toError(error, code)) : sink.end(),
      );
      pump(stream, sink);
    },
  };
}

/** A stream as a sink. Trailers are dropped. */
export function sinkOf(stream: Writable): BodySink {
  return {
    write: (chunk) => stream.write(chunk),
    whenDrained: (resume) => void stream.once('drain', resume),
    end: () => void stream.end(),
    abort: (error) => void stream.destroy(error),
  };
}
