/** Which entries of a file the filters of the `har` commands take. */
import { Filter } from '../core/matching/filter.js';
import type { StatusRange } from '../core/settings.js';
import { errorOf, wasLeft } from './failure.js';
import { holds, type NumberRange } from './ranges.js';
import { splitUrl } from './recorded/message.js';
import type { HarEntry } from './types.js';

/** `number` is the entry's place in its own file, from 1. */
export type Selector = (entry: HarEntry, number: number) => boolean;

export interface FilterOptions {
  readonly entry?: readonly NumberRange[];
  readonly host?: string[];
  readonly path?: string[];
  readonly method?: string[];
  readonly status?: StatusRange[];
  readonly slowerThan?: number;
  readonly failed?: boolean;
}

/** An entry must pass every filter, and may match any one value of each. */
export function selector(options: FilterOptions): Selector {
  const { host: hosts = [], path: paths = [], method: methods = [], status: statuses = [] } = options;
  const filter = new Filter({ hosts, paths, methods, statuses });
  const takesNumber = options.entry && within(options.entry);
  return (entry, number) => {
    if (takesNumber && !takesNumber(number)) return false;
    const { request, response } = entry;
    const url = hosts.length + paths.length > 0 ? splitUrl(request.url) : undefined;
    return (
      entry.time > (options.slowerThan ?? -Infinity) &&
      (!options.failed || hasFailed(entry)) &&
      filter.takesStatus(response.status) &&
      filter.takesRequest(request.method.toUpperCase(), url?.authority ?? '', url?.target ?? '')
    );
  };
}

/** A script may name thousands of entries, so this is a binary search. */
function within(ranges: readonly NumberRange[]): (number: number) => boolean {
  let reach = 0;
  // Each ends where the furthest so far does.
  const sorted = ranges
    .toSorted(([a], [b]) => a - b)
    .map(([from, to]): NumberRange => [from, (reach = Math.max(reach, to))]);
  return (number) => holds(sorted, number);
}

export function hasFailed(entry: HarEntry): boolean {
  const { status } = entry.response;
  return status >= 400 || errorOf(entry) !== '' || (status <= 0 && !entry._incomplete && !wasLeft(entry));
}
