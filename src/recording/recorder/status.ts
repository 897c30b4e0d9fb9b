/** What the recorder says of itself. */
import type { HarTrigger } from '../../har/types.js';
import type { StartOptions } from '../fleet/deck.js';
import type { FleetStatus } from '../fleet/fleet.js';
import type { RecordingNews } from '../link/watch.js';
import type { Recording } from './recording.js';

/** A recording, with what the recorder knows of its start and its end. */
export interface Take {
  readonly recording: Recording;
  /** The time of day. In a fleet, it may have been asked of another replica. */
  readonly askedAt: number;
  /** As it was asked for. The time runs once it is on. */
  readonly forMs: number | undefined;
  state: 'opening' | 'on' | 'stopping' | 'over';
  cause: 'request' | 'trigger';
  written?: Promise<void>;
  stop?: { readonly at: Date; readonly timer: NodeJS.Timeout };
}

/** Of the running recording, or else of the last one. */
export interface RecordingStatus {
  readonly recording: boolean;
  /** The last of `files`. */
  readonly file?: string;
  readonly files: readonly string[];
  readonly entries: number;
  readonly bytes: number;
  readonly dropped: number;
  /** More may be missing than `dropped` says: a worker died or hung. */
  readonly uncounted?: true;
  /** Entries may hold values that were found secret only later. A stop mends that in files. */
  readonly unswept?: true;
  /** The table of secrets had to forget values. */
  readonly secretsOverflowed?: true;
  readonly startedAt?: string;
  readonly stopsAt?: string;
  readonly cause?: 'request' | 'trigger';
  /** What set it off, even if someone has pressed the button since. */
  readonly trigger?: HarTrigger;
  /** Why it stopped by itself, or did not start. */
  readonly error?: string;
  /** What a recording that started now would begin with. */
  readonly rewind?: { readonly entries: number; readonly bytes: number };
  readonly bucket?: FleetStatus;
  /** Over all recordings. */
  readonly totalEntries: number;
  readonly totalDropped: number;
}

export interface Pressed {
  /** A recording was running already, and is left as it is. */
  readonly wasOn: boolean;
  readonly status: RecordingStatus;
}

export function statusOfTake(take: Take | undefined): Omit<RecordingStatus, 'totalEntries' | 'totalDropped'> {
  const { files = [], entries = 0, bytes = 0 } = take?.recording.stored ?? {};
  return {
    recording: take?.state === 'on' || take?.state === 'stopping',
    file: files.at(-1),
    files,
    entries,
    bytes,
    dropped: take?.recording.dropped ?? 0,
    uncounted: take?.recording.gaps ? true : undefined,
    unswept: take?.recording.marks.unswept || undefined,
    secretsOverflowed: take?.recording.marks.secretsOverflowed || undefined,
    startedAt: take?.recording.startedAt.toISOString(),
    stopsAt: take?.stop?.at.toISOString(),
    cause: take?.cause,
    trigger: take?.recording.label._trigger,
    error: take?.recording.error?.message,
  };
}

export function termsOf({ cause, state, forMs, stop, recording }: Take): StartOptions {
  const leftMs = state === 'opening' ? forMs : stop && stop.at.getTime() - Date.now();
  return { forMs: cause === 'request' ? leftMs : undefined, filter: recording.ownFilter };
}

export function newsOf({
  recording,
  file,
  files,
  entries,
  dropped,
  trigger,
  error,
}: RecordingStatus): RecordingNews {
  return { isOn: recording, file, files: files.length, entries, dropped, trigger, error };
}
