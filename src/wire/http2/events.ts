/** What a session tells its user. A stream's events keep their order, and `closed` is its last. */
import type { Head, RequestFields, ResponseFields } from './messages.js';
import type { ConnectionError } from './protocol.js';
import type { Stream } from './streams/stream.js';

/** Why a stream closed before both its directions had ended. */
export interface Cut {
  /**
   * - `reset`: the peer sent RST_STREAM.
   * - `violation`: the peer broke a rule, and we sent one.
   * - `cancel`: the session's user asked for one.
   * - `unprocessed`: the peer's GOAWAY says that it did nothing with the stream.
   * - `failure`, `loss`: the connection ended, by an error that we found or from outside.
   */
  readonly cause: 'reset' | 'violation' | 'cancel' | 'unprocessed' | 'failure' | 'loss';
  readonly code: number;
  readonly why: string;
  /** Whether our final response head had been taken from the output by then. */
  readonly wasAnswered: boolean;
}

export type StreamEvent<Owner> = { readonly stream: Stream<Owner> } & (
  | { readonly kind: 'response'; readonly head: ResponseFields; readonly ends: boolean }
  /** The chunk is a view of the input. Its bytes count against the stream's window until they are released. */
  | { readonly kind: 'data'; readonly chunk: Buffer }
  /** After a head that did not end the stream. */
  | { readonly kind: 'end'; readonly trailers: Head | undefined }
  /** All that was queued has gone to the output. */
  | { readonly kind: 'drained' }
  | { readonly kind: 'closed'; readonly cut: Cut | undefined }
);

export type SessionEvent<Owner> =
  | StreamEvent<Owner>
  | {
      readonly kind: 'request';
      readonly stream: Stream<Owner>;
      readonly head: RequestFields;
      readonly ends: boolean;
    }
  /** A stream beyond our limit. A client's first flight leaves before it can know that. */
  | { readonly kind: 'refused'; readonly knewLimit: boolean }
  | { readonly kind: 'settings' }
  | { readonly kind: 'goaway'; readonly lastId: number; readonly code: number }
  /** No stream is left, and no more input is read. The last event. */
  | { readonly kind: 'over'; readonly error: ConnectionError | undefined };
