/** What the files of one fleet's recording say together, and where each of their entries came from. The page runs this too. */
import { replicaOf } from '../replica.js';
import type { HarEntry } from '../types.js';

type Log = Readonly<Record<string, unknown>>;

/** An entry of a merged file has its own. Other tools may use that name for values of other shapes. */
export function replicaOfEntry({ _replica }: HarEntry, log: Log = {}): string | undefined {
  return typeof _replica === 'string' ? _replica : replicaOf(log);
}

/** For an entry that is about to be parted from its log. */
export function keepReplica(entry: HarEntry, log: Log): void {
  const replica = replicaOf(log);
  if (replica !== undefined) entry._replica ??= replica;
}

/** Triggers that fire together make one recording, so its files may differ. The first of the commonest stands for all. */
export function withCommonTrigger<Each extends Log>(logs: readonly Each[]): Each | undefined {
  const tallies = new Map<string, { readonly log: Each; count: number }>();
  for (const log of logs) {
    if (log._trigger === undefined) continue;
    const text = JSON.stringify(log._trigger);
    if (!tallies.has(text)) tallies.set(text, { log, count: 0 });
    tallies.get(text)!.count++;
  }
  return [...tallies.values()].sort((a, b) => b.count - a.count)[0]?.log;
}
