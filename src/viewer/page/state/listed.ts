/** A row, with what the page derives from it once. */
import { percentDecoded } from '../../../har/recorded/message.js';
import type { Row } from '../../protocol.js';

/**
 * `error` is a 5xx, a broken exchange or no answer. `refused` is a 4xx.
 * `open` is running, or was when the recording stopped. `left` had no answer yet when its client had no more use for one.
 */
type Outcome = 'error' | 'refused' | 'redirected' | 'fine' | 'open' | 'left';

export interface Listed extends Row {
  readonly host: string;
  /** With the query. */
  readonly path: string;
  readonly outcome: Outcome;
  /** Method, host and path, with `*` for segments that look like ids. */
  readonly endpoint: string;
  /** What a plain word of the filter is looked for in; lower case. */
  readonly words: string;
}

/** A number, a UUID or hash, or a long word with a digit in it and no extension. */
const ID_SEGMENT = /\/(\d+|[\da-f-]{16,}|(?=[^/]*\d)[\w-]{20,})(?=\/|$)/gi;

export function listed(row: Row): Listed {
  const { method, url, status, error, labels } = row;
  const [origin = '', host = ''] = /^[a-z][\w+.-]*:\/\/([^/?#]*)/i.exec(url) ?? [];
  const path = url.slice(origin.length) || '/';
  const decoded = url.includes('%') ? percentDecoded(url) : '';
  return {
    ...row,
    host,
    path,
    outcome: outcomeOf(row),
    endpoint: `${method} ${host}${path.split(/[?#]/, 1).join().replace(ID_SEGMENT, '/*')}`,
    words:
      `${method} ${url} ${status} ${error} ${row.remark} ${labels} ${row.replica} ${decoded}`.toLowerCase(),
  };
}

function outcomeOf({ status, error, left, incomplete }: Row): Outcome {
  if (status >= 500 || error !== '') return 'error';
  if (incomplete && status < 400) return 'open';
  if (status <= 0) return left ? 'left' : 'error';
  if (status >= 400) return 'refused';
  return status >= 300 ? 'redirected' : 'fine';
}

/** As for `har ls --failed`. */
export function hasFailed({ outcome }: Listed): boolean {
  return outcome === 'error' || outcome === 'refused';
}

/** The request of the same endpoint that last worked before this one began, or else the first that did after. */
export function successNear(row: Listed, rows: readonly Listed[]): Listed | undefined {
  let before: Listed | undefined;
  let after: Listed | undefined;
  for (const peer of rows) {
    const hasWorked =
      (peer.outcome === 'fine' || peer.outcome === 'redirected') && peer.number !== row.number;
    // Only a stream is whole although it was left.
    if (!hasWorked || (peer.left && !isLasting(peer)) || peer.endpoint !== row.endpoint) continue;
    if (peer.startMs > row.startMs) after = after && after.startMs <= peer.startMs ? after : peer;
    else before = before && before.startMs > peer.startMs ? before : peer;
  }
  return before ?? after;
}

/** How long a WebSocket or an event stream stayed open says nothing about speed: its wait for the head does. */
export function latencyOf(row: Row): number {
  return isLasting(row) ? Math.max(0, row.timeMs - (row.phasesMs.at(-1) ?? 0)) : row.timeMs;
}

function isLasting({ type, status, incomplete, left }: Row): boolean {
  if (type.startsWith('grpc')) return incomplete || left;
  return status === 101 || type === 'websocket' || type === 'event-stream';
}
