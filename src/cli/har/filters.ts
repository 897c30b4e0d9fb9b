/** The options that choose entries. */
import { type Command, InvalidArgumentError } from 'commander';
import { parseDuration, parseHostPattern, parseStatusRange } from '../../config/values.js';
import { messageOf } from '../../core/errors.js';
import { Filter } from '../../core/matching/filter.js';
import type { StatusRange } from '../../core/settings.js';
import { errorOf } from '../../har/failure.js';
import { splitUrl } from '../../har/recorded/message.js';
import type { HarEntry } from '../../har/types.js';

export interface FilterOptions {
  readonly host?: string[];
  readonly path?: string[];
  readonly method?: string[];
  readonly status?: StatusRange[];
  readonly slowerThan?: number;
  readonly failed?: boolean;
}

/** Lets commander name the option whose value is wrong. */
export function checked<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function repeated<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, checked(parse)(text)];
}

/** Repeated, or with commas between the values. */
function list<T>(parse: (text: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map((each) => checked(parse)(each.trim()))];
}

export function addFilters(command: Command): Command {
  const toPath = (text: string): string => (text.startsWith('/') ? text : `/${text}`);
  const toMethod = (text: string): string => text.toUpperCase();
  return command
    .optionsGroup('Filters:')
    .option('--host <host>', 'such as api.example.com or *.example.com', list(parseHostPattern))
    .option('--path <prefix>', 'by whole segments, such as /api or "/**/*.php"', repeated(toPath))
    .option('--method <method>', 'such as GET,POST', list(toMethod))
    .option('--status <status>', 'such as 404,5xx', list(parseStatusRange))
    .option('--slower-than <duration>', 'by time taken, such as 500ms', checked(parseDuration))
    .option('--failed', 'status 400 and above, no answer, a cut one, or a gRPC error')
    .optionsGroup('Options:');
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
