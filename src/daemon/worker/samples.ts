/** The metrics that come from a worker's engine. */
import type { EngineStats, TargetStats } from '../../engine/stats.js';
import { sample, type Sample } from '../../telemetry/metrics/metrics.js';

export function engineSamples({ listeners, limits, mirrors, targets }: EngineStats): Sample[] {
  return [
    ...listeners.flatMap(({ id: listener, open, accepted, refused, handshakes }) => [
      sample('hartap_connections', { listener }, open),
      sample('hartap_connections_total', { listener }, accepted),
      sample('hartap_connections_refused_total', { listener }, refused),
      ...Object.entries(handshakes).map(([result, count]) =>
        sample('hartap_tls_handshakes_total', { listener, result }, count),
      ),
    ]),
    ...limits.map(({ count, ...labels }) => sample('hartap_connections_limited_total', labels, count)),
    ...mirrors.flatMap(({ route, results, skips }) => [
      ...Object.entries(results).map(([result, count]) =>
        sample('hartap_mirror_requests_total', { route, result }, count),
      ),
      ...Object.entries(skips).map(([reason, count]) =>
        sample('hartap_mirror_skipped_total', { route, reason }, count),
      ),
    ]),
    ...targets.flatMap(({ upstream, target, ...stats }) => [
      sample('hartap_pool_created_total', { upstream, target }, stats.created),
      sample('hartap_pool_reused_total', { upstream, target }, stats.reused),
      sample('hartap_pool_idle', { upstream, target }, stats.idle),
      sample('hartap_pool_waiting', { upstream, target }, stats.waiting),
      sample('hartap_target_requests', { upstream, target }, stats.active),
      sample('hartap_target_healthy', { upstream, target }, stats.healthy),
    ]),
  ];
}

/** The targets of each upstream in which something has changed. Both lists are of one config. */
export function changedTargets(before: readonly TargetStats[], now: readonly TargetStats[]): TargetStats[] {
  const figures = ['healthy', 'active', 'created', 'reused', 'idle', 'waiting'] as const;
  const changed = now.filter((stats, i) => figures.some((figure) => stats[figure] !== before[i]?.[figure]));
  const upstreams = new Set(changed.map(({ upstream }) => upstream));
  return now.filter(({ upstream }) => upstreams.has(upstream));
}
