import type { ByteQueue } from '../../../core/bodies/byte-queue.js';
import type { RawHeaders } from '../../../core/headers.js';
import type { StreamWindow } from './windows.js';

/** What follows the data that a stream has queued. */
export type Ending =
  | { readonly kind: 'end'; readonly trailers: RawHeaders | undefined }
  | { readonly kind: 'reset'; readonly code: number };

/**
 * The state of one stream. Only its session changes it, but for `owner`. Each direction has a state of its own, and
 * together they give those of RFC 9113 section 5.1: open, half-closed on either side, and closed.
 */
export class Stream<Owner> {
  readonly id: number;
  owner: Owner | undefined = undefined;
  receiving: 'head' | 'body' | 'ended' = 'head';
  /** While it is `ending`, the end waits behind data. */
  sending: 'open' | 'ending' | 'ended' = 'open';

  /** Of a request that we sent: it decides whether the response has content. */
  method = '';
  /** It carries DATA alone (section 8.5). */
  isTunnel = false;
  /** What `content-length` still promises. */
  promisedBytes: number | undefined = undefined;
  /** From the first DATA on. */
  window: StreamWindow | undefined = undefined;

  /** May be negative (section 6.9.2). */
  sendWindow: number;
  sentBytes = 0;
  queue: ByteQueue | undefined = undefined;
  ending: Ending | undefined = undefined;
  isInLine = false;
  /** The batch of output that holds our final response head. */
  answerBatch = Infinity;

  constructor(id: number, sendWindow: number) {
    this.id = id;
    this.sendWindow = sendWindow;
  }

  get isClosed(): boolean {
    return this.receiving === 'ended' && this.sending === 'ended';
  }

  get queuedBytes(): number {
    return this.queue?.length ?? 0;
  }
}
