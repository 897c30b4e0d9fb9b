/** What a command can ask of the daemon, and what it gets. Scripts rely on the names of `hartap status --json`. */
import type { Duplex } from 'node:stream';
import type { ListenerStats, TargetStats } from '../../engine/stats.js';
import type { MirrorResult } from '../../har/types.js';
import type { StartOptions } from '../../recording/fleet/deck.js';
import type { Flaws } from '../../recording/fleet/answers.js';
import type { FleetReport } from '../../recording/fleet/fleet.js';
import type { Pressed, RecordingStatus } from '../../recording/recorder/status.js';
import type { DomainState } from '../../tls/acme/managed.js';
import type { Failure, OwnReply, OwnRequest } from '../messages.js';

export type { Flaws, FleetReport };

export interface Commands {
  status(): Promise<DaemonStatus>;
  reload(): Promise<void>;
  startRecording(options: StartOptions): Promise<Pressed>;
  stopRecording(): Promise<RecordingStatus>;
  startFleet(options: StartOptions): Promise<FleetReport>;
  stopFleet(): Promise<FleetReport>;
  recordingStatus(): Promise<RecordingStatus>;
  /** Has a worker put the request to its routes. */
  send(request: OwnRequest): Promise<OwnReply>;
  /** `format` is the asker's `WATCH_FORMAT`. */
  watch(format: number): Promise<Sequel>;
}

/** From a command that goes on after its reply. It is given the connection. */
export type Sequel = (connection: Duplex) => void;

export interface ControlReply {
  readonly value?: unknown;
  readonly failure?: Failure;
}

export interface Reloads {
  applied: number;
  refused: number;
  /** Why the latest reload was refused, if it was. */
  error: string | undefined;
}

interface ListenerStatus extends ListenerStats {
  readonly name: string | undefined;
  readonly url: string;
  /** As bound: with an IP address, and the port that the kernel chose for port 0. */
  readonly address: string;
  readonly port: number | undefined;
}

export interface RouteStatus {
  /** Empty for requests that matched no route. */
  readonly route: string;
  readonly requests: number;
  /** By status code. `0` counts requests that got no answer. */
  readonly statuses: Readonly<Record<string, number>>;
  readonly errors: Readonly<Record<string, number>>;
  readonly meanMs: number;
  /** The bound of the histogram's bucket that holds the 95th percentile; null if that is the last one. */
  readonly p95Ms: number | null;
}

export interface MirrorStatus extends Readonly<Record<MirrorResult, number>> {
  readonly route: string;
  /** What was skipped, by reason. */
  readonly skips: Readonly<Record<string, number>>;
}

export interface DaemonStatus {
  readonly version: string;
  readonly pid: number;
  readonly state: 'starting' | 'serving' | 'draining';
  readonly ready: boolean;
  readonly startedAt: string;
  readonly uptimeMs: number;
  readonly config: string | undefined;
  readonly admin: string | undefined;
  /** Pids. */
  readonly workers: readonly number[];
  readonly workerRestarts: number;
  readonly reloads: Reloads;
  readonly listeners: readonly ListenerStatus[];
  /** Those that had a request, in the config's order. */
  readonly routes: readonly RouteStatus[];
  /** Of the routes that have a mirror now. */
  readonly mirrors: readonly MirrorStatus[];
  readonly targets: readonly TargetStats[];
  readonly certificates: readonly {
    readonly file: string;
    readonly names: string;
    readonly expires: string;
  }[];
  /** Each ACME domain, whether it has a certificate or not. */
  readonly acme: readonly (Omit<DomainState, 'nextTryAt'> & { readonly nextTry: string })[];
  readonly recording: RecordingStatus;
  readonly droppedLogLines: number;
}
