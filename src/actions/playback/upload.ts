/** Reads a request's body. The server's limits on its size and on silence bound each wait here. */
import { createHash, type Hash } from 'node:crypto';
import { BodyQueue } from '../../core/bodies/body-queue.js';
import { ByteQueue } from '../../core/bodies/byte-queue.js';
import type { BodySink, Exchange } from '../../core/exchange.js';
import { getHeader, getHeaders } from '../../core/headers.js';
import { inviteBody } from '../invite-body.js';
import { MAX_SPELT_BYTES, spell, type Body } from './body-key.js';
import type { Sent } from './turns.js';

/** With `keeps`, the body can still be passed on, so a large one is known only by its beginning. */
export async function readSent(exchange: Exchange, keeps: boolean): Promise<Sent> {
  const { headers } = exchange.request;
  const { bytes, whole } = await readAhead(exchange);
  const coding = getHeaders(headers, 'content-encoding').join();
  const spelt = await spell({ bytes, whole, type: getHeader(headers, 'content-type'), coding });
  if (whole || keeps) return { ...spelt, digest: undefined };
  const digest = createHash('sha256');
  await drain(exchange, digest);
  return { ...spelt, digest: digest.digest('base64') };
}

/** An upload is read to its end before it is answered, as the recorded server did. */
export function drain(exchange: Exchange, digest?: Hash): Promise<void> {
  const source = inviteBody(exchange);
  if (!source) return Promise.resolve();
  exchange.body = undefined;
  return new Promise((resolve, reject) => {
    const write = (chunk: Buffer): boolean => (digest?.update(chunk), true);
    source.pipe({ write, whenDrained() {}, end: () => resolve(), abort: reject });
  });
}

/** Holds MAX_SPELT_BYTES and one chunk, and has the client wait. The exchange's body then begins anew. */
function readAhead(exchange: Exchange): Promise<Pick<Body, 'bytes' | 'whole'>> {
  const source = inviteBody(exchange);
  if (!source) return Promise.resolve({ bytes: Buffer.alloc(0), whole: true });
  let seen: ByteQueue | undefined = new ByteQueue();
  let reader: BodySink | undefined;
  let resume: (() => void) | undefined;
  let heldBytes = 0;
  const queue = new BodyQueue((bytes) => {
    if ((heldBytes -= bytes) > 0) return;
    // Not from within the queue, which has yet to note whether its reader has room.
    if (resume) queueMicrotask(resume);
    resume = undefined;
  });
  exchange.body = { pipe: (sink) => queue.pipe((reader = sink)) };

  return new Promise((resolve, reject) => {
    const settle = (whole: boolean): void => {
      if (seen) resolve({ bytes: Buffer.concat(seen.peek()), whole });
      seen = undefined;
    };
    source.pipe({
      write(chunk) {
        heldBytes += chunk.length;
        seen?.push(chunk);
        queue.push(chunk);
        if (heldBytes > MAX_SPELT_BYTES) settle(false);
        return seen !== undefined || heldBytes === 0;
      },
      whenDrained: (waiter) => void (resume = waiter),
      end(trailers) {
        queue.end(trailers);
        settle(true);
      },
      abort(error) {
        queue.discard();
        reader?.abort(error);
        reject(error);
      },
    });
  });
}
