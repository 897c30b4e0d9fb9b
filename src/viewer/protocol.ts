/**
 * What the page asks of its entries, whether they are on disk, in the page itself, or passing through a daemon.
 * The asker keeps the position, so the answering side holds nothing per page.
 */
import type { NumberRange } from '../har/ranges.js';
import type { HarEntry, HarTrigger } from '../har/types.js';
import type { RecordingNews } from '../recording/link/watch.js';

/**
 * A `served` page asks for its entries, and a `followed` or `live` one keeps asking. An `embedded` one has them in it.
 * Only live rows change and go.
 */
export type Mode = 'served' | 'followed' | 'live' | 'embedded';

/** Where an entry lies. Only the side that gave it out knows what the numbers mean. */
export type Place = readonly [number, number, number?];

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
  /** What else there is to say, such as who closed a WebSocket. */
  readonly remark: string;
  /** Its client had no more use for it, which is no failure. */
  readonly left: boolean;
  readonly incomplete: boolean;
  /** It is running now. */
  readonly open?: true | undefined;
  readonly requestId: string | undefined;
  /** Empty outside a fleet. */
  readonly replica: string;
  /** Request id, client, upstream and comment, for the filter. */
  readonly labels: string;
}

/** What a recording says of itself. Each fact comes with the batch that passes it in the file. */
export interface About {
  readonly creator?: string;
  readonly comment?: string;
  readonly trigger?: HarTrigger;
  /** How many files a rotated recording has been followed through. */
  readonly files?: number;
  /** The name of the file that has its earlier entries. */
  readonly continues?: string;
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
  readonly live?: Live;
}

/** Comes with each batch of live rows. */
export interface Live {
  readonly nowMs: number;
  /** Why no traffic comes. */
  readonly trouble: string | undefined;
  /** The entries that can still be opened. */
  readonly held: readonly NumberRange[];
  readonly newest: number;
  /** Exchanges that came too fast to become entries, and entries that made room for newer ones. */
  readonly dropped: number;
  readonly forgotten: number;
  /** The last time in which nothing was watched, for want of a page or a daemon. */
  readonly gap: readonly [fromMs: number, toMs: number] | undefined;
  /** When it rises, an entry may have lost a secret. */
  readonly lateFinds: number;
  readonly isUnredacted: boolean;
  readonly hasRewind: boolean;
  readonly recording: RecordingNews | undefined;
}

/** What a live page is showing, and so should be kept. */
export interface Interest {
  /** A paused page gets no rows. It has those up to this number. */
  readonly pausedAt: number | undefined;
  readonly numbers: readonly number[];
}

/** Of an interest's numbers. */
export const MAX_OPENED = 32;

export type Button = 'clear' | 'start' | 'stop';

export interface Export {
  readonly entries: readonly NumberRange[];
  readonly withDependencies: boolean;
}

/** An entry's request as it was edited. */
export interface Draft {
  readonly place: Place;
  readonly method: string;
  readonly url: string;
  /** One `Name: value` to a line. */
  readonly headers: string;
  /** Absent for the recorded one. */
  readonly body?: string | undefined;
  /** By placeholder. With null, the header, cookie or query field that has it is left out. */
  readonly values: Readonly<Record<string, string | null>>;
  /** Needed for a method that may change state. */
  readonly isConfirmed: boolean;
}

export interface Resent {
  /** Redacted. */
  readonly entry: HarEntry;
  /** What was left out. */
  readonly withheld: readonly string[];
}
