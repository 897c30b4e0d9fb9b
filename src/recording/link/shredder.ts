/**
 * Frees the chunks that a socket has read, at once. Node 20 leaves them to a full garbage collection every dozen
 * megabytes, in a process that reads much and allocates little else.
 */
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { MessageChannel } from 'node:worker_threads';

/** Each chunk is emptied after the `data` listeners that the stream has so far. Other streams' chunks may be shared. */
export function shredChunks(stream: Duplex): void {
  if (!(stream instanceof Socket)) return;
  // What is transferred to a closed port is taken from its owner, and given to nobody.
  const { port1: nowhere } = new MessageChannel();
  nowhere.close();
  stream.on('data', ({ buffer, length }: Buffer<ArrayBuffer>) => {
    if (length === buffer.byteLength && length > Buffer.poolSize) nowhere.postMessage(null, [buffer]);
  });
}
