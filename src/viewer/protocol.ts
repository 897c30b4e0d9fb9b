/**
 * What the page asks of a recording, whether a server reads it from disk or it lies in the page itself.
 * The asker keeps the position, so the answering side holds nothing per entry or per page.
 */

/** Where an entry lies. Only the side that gave it out knows what the two numbers mean. */
export type Place = readonly [number, number];

/** The steps of an exchange, in order. Unlike in HAR, `connect` does not include `ssl`. */
export const PHASES = ['blocked', 'dns', 'connect', 'ssl', 'send', 'wait', 'receive'] as const;
export type Phase = (typeof PHASES)[number];

/** As much of an entry as the list needs. */
export interface Row {
  /** From 1, as in `hartap har ls`. */
  readonly number: number;
  readonly place: Place;
  readonly startMs: number;
  readonly timeMs: number;
  /** In the order of PHASES. */
  readonly phasesMs: readonly number[];
  readonly method: string;
  readonly url: string;
  readonly status: number;
  readonly type: string;
  /** Of the response body; -1 if unknown. */
  readonly bytes: number;
  /** What went wrong, beyond the status. Empty if nothing did. */
  readonly error: string;
  readonly incomplete: boolean;
  /** Request id, client, upstream and comment, for the filter. */
  readonly labels: string;
}

/** What a recording says of itself. Each fact comes with the batch that passes it in the file. */
export interface About {
  readonly creator?: string;
  readonly comment?: string;
  readonly dropped?: number;
  readonly uncounted?: boolean;
  /** `false` takes back what an earlier batch said. */
  readonly unswept?: boolean;
  readonly secretsOverflowed?: boolean;
}

export interface Batch<Item> {
  readonly items: readonly Item[];
  /** Ask with this for what follows. The empty cursor is the beginning. */
  readonly cursor: string;
  /** `end` is the end for now. After `replaced`, all earlier batches are void. */
  readonly state: 'more' | 'end' | 'replaced';
  /** From 0 to 1. */
  readonly progress: number;
  readonly about: About;
  /** Why reading stopped early. */
  readonly problem?: string;
}
