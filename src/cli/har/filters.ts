/** The options that choose entries. */
import type { Command } from 'commander';
import { parseDuration, parseHostPattern, parseStatusRange } from '../../config/values.js';
import { HartapError } from '../../core/errors.js';
import type { NumberRange } from '../../har/ranges.js';
import { checked, list, repeated, toMethod, toPath } from '../option-parsers.js';

export function addFilters(command: Command): Command {
  return command
    .optionsGroup('Filters:')
    .option(
      '--entry <numbers>',
      'as `ls` numbers them within each file, such as 3,7-9',
      list(parseEntryRange),
    )
    .option('--host <host>', 'such as api.example.com or *.example.com', list(parseHostPattern))
    .option('--path <prefix>', 'by whole segments, such as /api or "/**/*.php"', repeated(toPath))
    .option('--method <method>', 'such as GET,POST', list(toMethod))
    .option('--status <status>', 'such as 404,5xx', list(parseStatusRange))
    .option('--slower-than <duration>', 'by time taken, such as 500ms', checked(parseDuration))
    .option('--failed', 'status 400 and above, no answer, a broken one, or a fault of gRPC or a WebSocket')
    .optionsGroup('Options:');
}

function parseEntryRange(text: string): NumberRange {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  const [from, to] = [Number(first), Number(last)];
  if (from >= 1 && to >= from) return [from, to];
  throw new HartapError('USAGE', 'Expected numbers from 1 or rising ranges, such as 5 or 3,7-9.');
}
