/**
 * The `mirror` layer: chooses the requests that are copied, and reports on each. It is a route's innermost layer, so
 * a copy is the request as the action gets it, and the answers are compared before any other layer changes one.
 */
import type { Logger } from 'pino';
import type { Deadlines } from '../../core/deadlines.js';
import type { Exchange, Layer } from '../../core/exchange.js';
import { getHeader } from '../../core/headers.js';
import { isSafeMethod } from '../../core/methods.js';
import type { MirrorSettings } from '../../core/settings.js';
import type { SkipReason } from '../../har/types.js';
import type { MirrorReport } from '../../recording/link/mirror-report.js';
import { MAX_BODY_BYTES, type Mirrors } from './mirrors.js';
import { skipped, Trial, type Destination } from './trial.js';

export interface MirrorContext {
  readonly log: Logger;
  readonly deadlines: Deadlines;
  readonly mirrors: Mirrors;
  readonly capture: {
    /** Where the report goes, if the exchange is being captured. */
    awaitMirror(exchange: Exchange, upstream: string): ((report: MirrorReport) => void) | undefined;
  };
}

export function mirror(
  route: string,
  { to, percent, unsafeMethods, ignore }: MirrorSettings,
  destinations: readonly Destination[],
  { log, deadlines, mirrors, capture }: MirrorContext,
): Layer {
  const context = { destinations, ignore, mirrors, deadlines };

  function begin(exchange: Exchange): void {
    const requestId = exchange.id;
    const record = capture.awaitMirror(exchange, to);
    const conclude = (report: MirrorReport): void => {
      const { result } = report.verdict;
      mirrors.count(route, report);
      record?.(report);
      if (result !== 'different' && result !== 'failed') return;
      const error = report.copies.find(({ facts }) => facts.error)?.facts.error;
      log.debug({ requestId, route, result, error }, 'a mirror did not get the same answer');
    };
    const reason = obstacleIn(exchange) ?? (mirrors.hasRoom(route) ? undefined : 'busy');
    if (reason) return conclude({ verdict: skipped(reason), copies: [] });

    const trial = new Trial(exchange, context);
    const over = trial
      .run()
      .catch((err: unknown): MirrorReport => {
        log.error({ err, requestId, route }, 'a request could not be mirrored');
        return { verdict: { result: 'failed' }, copies: [] };
      })
      .then((report) => {
        conclude(report);
        trial.release();
      });
    mirrors.add(route, { over, cut: () => trial.stop('shutdown') });
  }

  return (next) => (exchange) => {
    if ((unsafeMethods || isSafeMethod(exchange.request.method)) && Math.random() * 100 < percent)
      begin(exchange);
    next(exchange);
  };
}

/** What the head alone tells. */
function obstacleIn({ request }: Exchange): SkipReason | undefined {
  const { upgrade, method, headers } = request;
  if (upgrade !== undefined || method === 'CONNECT') return 'stream';
  if (getHeader(headers, 'accept')?.toLowerCase() === 'text/event-stream') return 'stream';
  return Number(getHeader(headers, 'content-length')) > MAX_BODY_BYTES ? 'too_large' : undefined;
}
