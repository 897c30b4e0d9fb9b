/** Which entries of a file the filters of the `har` commands take. */
import { Filter } from '../core/matching/filter.js';
import type { StatusRange } from '../core/settings.js';
import { errorOf } from './failure.js';
import { splitUrl } from './recorded/message.js';
import type { HarEntry } from './types.js';

export interface FilterOptions {
  readonly host?: string[];
  readonly path?: string[];
  readonly method?: string[];
  readonly status?: StatusRange[];
  readonly slowerThan?: number;
  readonly failed?: boolean;
}

/** An entry must pass every filter, and may match any one value of each. */
export function selector(options: FilterOptions): (entry: HarEntry) => boolean {
  const { host: hosts = [], path: paths = [], method: methods = [], status: statuses = [] } = options;
  const filter = new Filter({ hosts, paths, methods, statuses });
  return (entry) => {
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

function hasFailed(entry: HarEntry): boolean {
  const { status } = entry.response;
  return status >= 400 || errorOf(entry) !== '' || (status <= 0 && !entry._incomplete);
}
