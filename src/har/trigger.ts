import { replicaName } from './replica.js';
import type { HarTrigger } from './types.js';

/** Undefined also where another tool has given that name to something else. */
export function triggerOf(log: Readonly<Record<string, unknown>>): HarTrigger | undefined {
  const { rule, why, requestId, replica, instance } = (log._trigger ?? {}) as Record<string, unknown>;
  if (typeof rule !== 'string' || typeof requestId !== 'string') return undefined;
  return {
    rule,
    why: typeof why === 'string' ? why : '',
    requestId,
    ...(typeof replica === 'string' && { replica }),
    ...(typeof instance === 'string' && { instance }),
  };
}

export function describeTrigger({ rule, why, requestId, replica, instance }: HarTrigger): string {
  const where = replica === undefined ? '' : ` on ${replicaName(replica, instance)}`;
  return `${why && `${why}, `}request ${requestId}${where} (${rule})`;
}
