/** Says which limit ended a client's connection or stream: each time in the metrics, and now and then in the log. */
import type { Logger } from 'pino';

/** By their keys in the config, where they have one. Slow and silent clients are everyday, and no cause for a warning. */
const LEVELS = {
  connections: 'warn',
  descriptors: 'warn',
  http2_resets: 'warn',
  http2_overhead: 'warn',
  pipelining: 'warn',
  header_size: 'info',
  http2_streams: 'info',
  'accept_proxy.timeout': 'info',
  handshake_timeout: 'info',
  header_timeout: 'info',
  body_timeout: 'info',
  send_timeout: 'info',
  forward_silence: 'info',
} as const;

/** A flood of connections must not become a flood of lines. */
const LOG_EVERY_MS = 10_000;

export type LimitName = keyof typeof LEVELS;

export interface LimitCount {
  readonly listener: string;
  readonly limit: LimitName;
  readonly count: number;
}

export class LimitTally {
  readonly #log: Logger;
  readonly #tallies = new Map<string, LimitCount & { count: number; loggedAt: number }>();

  constructor(log: Logger) {
    this.#log = log;
  }

  get counts(): LimitCount[] {
    return [...this.#tallies.values()].map(({ listener, limit, count }) => ({ listener, limit, count }));
  }

  note(
    limit: LimitName,
    { listener, source }: { listener: string; source: { ip: string } },
    message = 'closed a connection at a limit',
  ): void {
    const key = `${limit} ${listener}`;
    const tally = this.#tallies.get(key) ?? { listener, limit, count: 0, loggedAt: -Infinity };
    this.#tallies.set(key, tally);
    tally.count++;
    if (performance.now() - tally.loggedAt < LOG_EVERY_MS) return;
    tally.loggedAt = performance.now();
    const fields = { limit, listener, client: source.ip, total: tally.count };
    this.#log[LEVELS[limit]](fields, message);
  }
}
