/** What passes between a fleet and the recorder of its replica. */
import type { RecordingFilter } from '../../core/settings.js';
import type { HarHead } from '../../har/types.js';
import type { SecretMarks, Stored } from '../sinks/sinks.js';

export interface StartOptions {
  /** Stops by itself after this long. */
  readonly forMs?: number;
  /** Each list that is not empty takes the place of that list in the config. */
  readonly filter?: Partial<RecordingFilter>;
}

/** What a recording's files say of it. */
export type Label = Pick<HarHead, '_trigger' | '_replica' | '_instance' | '_recording'>;

/** A start that the fleet asks for. Times here are on this machine's clock. */
export interface Cue extends StartOptions {
  readonly label: Label;
  readonly askedAt: number;
}

export interface Recorded {
  readonly label: Label;
  readonly stored: Stored;
  readonly marks: SecretMarks;
  readonly dropped: number;
  readonly gaps: number;
  readonly lostFiles: number;
  readonly error: Error | undefined;
}

/** Its calls take effect in the order in which they were made. */
export interface Deck {
  /** The running recording, or else the last one. */
  last(): Recorded | undefined;
  /** What would make another recording take the same, and end with the running one. A trigger sets no such terms. */
  terms(): StartOptions | undefined;
  /** As the record button does. Gives the label of the recording that then runs. */
  start(cue: Cue): Promise<{ readonly label: Label; readonly wasOn: boolean }>;
  /** As a trigger does, unless this replica has had its part in that recording. */
  join(cue: Cue): Promise<void>;
  /** Gives nothing unless a recording runs that was asked for by then. */
  stop(askedBy: number): Promise<Recorded | undefined>;
}
