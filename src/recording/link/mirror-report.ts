/** What a mirror found out about one exchange, on its way from the route to a recording. */
import type { MirrorResult, SkipReason } from '../../har/types.js';

export interface Verdict {
  readonly result: MirrorResult;
  readonly reason?: SkipReason;
  /** Where the answers differ. What they have there is not told: an excerpt of a raw body cannot be redacted. */
  readonly places?: readonly string[];
  readonly notes?: readonly string[];
  readonly noise?: number;
}

export interface CopyAnswer {
  readonly version: string;
  readonly status: number;
  readonly reason: string;
  readonly headers: readonly string[];
  readonly trailers: readonly string[] | undefined;
  /** Of the body, as far as it was read. */
  readonly bytes: number;
  readonly whole: boolean;
}

/** How a copy of the request went. */
export interface CopyFacts {
  readonly upstream: string;
  readonly ms: number;
  readonly error: string | undefined;
  readonly answer: CopyAnswer | undefined;
}

export interface MirrorReport {
  readonly verdict: Verdict;
  /** None if nothing was sent; else the candidate's, then any baseline's. */
  readonly copies: readonly { readonly facts: CopyFacts; readonly body: Buffer }[];
}

/** A report as a record has it. The bodies of the copies stand end to end behind that of the response. */
export interface MirrorFacts {
  readonly upstream: string;
  /** Undefined if the recording stopped first. */
  readonly verdict: Verdict | undefined;
  readonly copies: readonly (CopyFacts & { readonly keptBytes: number })[];
  /** How long the record waited for the verdict, after its exchange had ended. */
  readonly heldMs: number;
}
