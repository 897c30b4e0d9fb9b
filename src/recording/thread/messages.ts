/** What passes between a recording and its thread. */
import { codeOf, HartapError, messageOf, toError, type ErrorCode } from '../../core/errors.js';
import type { RecordingSettings } from '../../core/settings.js';
import type { FileNews } from '../sinks/finisher.js';
import type { FolderSettings, Losses } from '../sinks/folder-writer.js';
import type { SecretMarks } from '../sinks/sinks.js';

export type ThreadSettings = Pick<RecordingSettings, 'maxBodyBytes' | 'redact' | 'placeholderKey'> & {
  /** Absent if the entries go to a user's sink. */
  readonly folder: FolderSettings | undefined;
};

/** Records in the order of writing. They lie in the memory that the threads share, unless they need their `own`. */
export interface Parcel {
  readonly own: ArrayBuffer | undefined;
  readonly bytes: number;
  readonly records: number;
}

export interface Built {
  readonly entries: number;
  /** Records of which no entry could be made. */
  readonly failed: number;
  /** Records of the parcel are left, and `build` is to be called without a new one. */
  readonly isAmidParcel: boolean;
  /** The entries as a JSON array, if there is no folder. Otherwise they wait for `write`. */
  readonly json: string | undefined;
}

/** `build` needs only the CPU, and `open`, `write` and `close` only the disk, so each wait can have its own bound. */
export interface ThreadCalls {
  configure(settings: ThreadSettings): void;
  /** `epochOffsetMs` turns the records' clock into the time of day. */
  build(parcel: Parcel | undefined, epochOffsetMs: number): Promise<Built>;
  /** As `build` does too. Once it has answered, no sweep can make the disk look slow. */
  holdSweeps(): void;
  open(head: string): Promise<void>;
  /** Sweeps stand back as long as there is `more` to build. */
  write(losses: Losses, more: boolean): Promise<void>;
  close(losses: Losses): Promise<void>;
  finish(): Promise<void>;
  /** For a rotated part that has become stale. Tells whether it was swept. */
  sweepAgain(path: string): Promise<boolean>;
  abandonSweeps(): void;
}

export interface Call {
  readonly id: number;
  readonly name: keyof ThreadCalls;
  readonly args: readonly unknown[];
}

export interface ThreadState extends SecretMarks {
  /** Absent if they have not changed. */
  readonly files?: readonly string[];
  readonly entries: number;
  readonly bytes: number;
}

export type Report =
  | { readonly kind: 'reply'; readonly id: number; readonly value?: unknown; readonly failure?: Failure }
  | { readonly kind: 'progress' }
  | { readonly kind: 'file'; readonly news: FileNews }
  | {
      readonly kind: 'log';
      readonly level: 'info' | 'warn' | 'error';
      readonly fields: object;
      readonly failure: Failure | undefined;
      readonly message: string;
    };

export type ThreadMessage = Report & { readonly state: ThreadState };

/** An error would lose its code on the way. */
export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly cause?: {
    readonly code: string | undefined;
    readonly message: string;
    readonly stack: string | undefined;
  };
}

export function toFailure(thrown: unknown): Failure {
  const { code, message, cause } = toError(thrown);
  if (!(cause instanceof Error)) return { code, message };
  return { code, message, cause: { code: codeOf(cause), message: messageOf(cause), stack: cause.stack } };
}

export function fromFailure({ code, message, cause }: Failure): HartapError {
  return new HartapError(code, message, cause && Object.assign(new Error(), cause));
}
