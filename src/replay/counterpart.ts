/** What gives a recording's requests their new answers: a server, or another file. */
import type { HarEntry } from '../har/types.js';
import type { Learnt } from './follow/follower.js';
import type { Step } from './script.js';

/** A value that an answer gave to a later request. Scripts rely on these names, and on those of `Missing`. */
export interface Followed {
  /** Such as `cookie sid` or `path`. */
  readonly at: string;
  /** The number of the entry that gave it. */
  readonly from: number;
}

/** A placeholder that nothing has filled. */
export interface Missing {
  readonly at: string;
  /** What would supply it. */
  readonly flag: string;
  /** Why its source in the file did not, if it has one. */
  readonly why?: string;
}

export interface Answered extends Learnt {
  readonly kind: 'answered';
  /** The new exchange, not yet redacted. */
  readonly entry: HarEntry;
  /** Its number, if it is from a file. */
  readonly number?: number;
  readonly followed: readonly Followed[];
  readonly missing: readonly Missing[];
  /** Redacted headers and query fields that were left out. */
  readonly withheld: readonly string[];
  /** Whether the request went without the session that it had in the recording. */
  readonly lacksSession?: 'surely' | 'maybe';
  /** What may explain another status. */
  readonly hints: readonly string[];
}

export interface Unanswered extends Partial<Pick<Answered, 'entry' | 'secrets' | 'missing'>> {
  readonly kind: 'skipped' | 'failed' | 'removed';
  readonly reason: string;
}

export interface Counterpart {
  ask(step: Step): Promise<Answered | Unanswered> | Answered | Unanswered;
}
