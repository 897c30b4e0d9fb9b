/** A row, with what the page derives from it once. */
import { percentDecoded } from '../../../har/failure.js';
import type { Row } from '../../protocol.js';

/**
 * `error` is a 5xx, a broken exchange or no answer. `refused` is a 4xx.
 * `open` was still running when the recording stopped.
 */
type Outcome = 'error' | 'refused' | 'redirected' | 'fine' | 'open';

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
    words: `${method} ${url} ${status} ${error} ${labels} ${decoded}`.toLowerCase(),
  };
}

function outcomeOf({ status, error, incomplete }: Row): Outcome {
  if (status >= 500) return 'error';
  if (incomplete && status < 400) return 'open';
  if (error !== '' || status <= 0) return 'error';
  if (status >= 400) return 'refused';
  return status >= 300 ? 'redirected' : 'fine';
}

/** As for `har ls --failed`. */
export function hasFailed({ outcome }: Listed): boolean {
  return outcome === 'error' || outcome === 'refused';
}

/** How long a WebSocket or an event stream stayed open says nothing about speed: its wait for the head does. */
export function latencyOf({ type, status, timeMs, phasesMs }: Row): number {
  const lasting = status === 101 || type === 'websocket' || type === 'event-stream';
  return lasting ? Math.max(0, timeMs - (phasesMs.at(-1) ?? 0)) : timeMs;
}
