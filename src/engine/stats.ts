/** What one engine knows of itself. Plain data, so that a worker can send it. Totals count from its start. */
import type { LimitCount } from '../core/limit-tally.js';
import type { MirrorStats } from '../layers/mirror/mirrors.js';

export interface ListenerStats {
  readonly id: string;
  readonly open: number;
  readonly accepted: number;
  /** Closed at once: over `limits.connections`, for lack of descriptors, or from a sender that is not allowed. */
  readonly refused: number;
  readonly handshakes: { readonly full: number; readonly resumed: number; readonly failed: number };
}

export interface TargetStats {
  readonly upstream: string;
  readonly target: string;
  /** False while it fails its health check or is ejected. */
  readonly healthy: boolean;
  /** Requests under way. */
  readonly active: number;
  /** Totals: connections dialled, and requests that went over a connection used before. */
  readonly created: number;
  readonly reused: number;
  readonly idle: number;
  readonly waiting: number;
}

export interface EngineStats {
  readonly listeners: readonly ListenerStats[];
  readonly limits: readonly LimitCount[];
  readonly mirrors: readonly MirrorStats[];
  readonly targets: readonly TargetStats[];
}
