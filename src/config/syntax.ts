/** The YAML parser's errors, retold as the mistakes that people make in a config. */
import type { YAMLError } from 'yaml';
import type { LocatedProblem, Position } from './problems.js';

export const TAB_MESSAGE = 'a tab indents this line, which YAML forbids; indent with spaces';

/** Text on the failing line that YAML reads as syntax unless it is quoted. */
const NEEDS_QUOTES: readonly (readonly [RegExp, string])[] = [
  [
    /(?<!["'/])\[[\da-f:]*:[\da-f:]*\]:\d+/i,
    'an IPv6 address begins with "[", so it needs quotes: "[::1]:8443"',
  ],
  [/[[{].*[\s,[]\$\{/, 'within { } or [ ], a variable needs quotes: "${NAME}"'],
  [/[:,] [^"'{\s]*\{[a-z_]+\}/, 'a value with a placeholder needs quotes here: "https://{host}{uri}"'],
];

const INDENTATION = 'check that it is indented like its neighbours';

function retell({ code, message }: YAMLError, line: string): string {
  const quoting = NEEDS_QUOTES.find(([pattern]) => pattern.test(line));
  if (quoting) return quoting[1];
  const original = message.charAt(0).toLowerCase() + message.slice(1);
  switch (code) {
    case 'TAB_AS_INDENT':
      return TAB_MESSAGE;
    case 'MULTIPLE_DOCS':
      return 'a second YAML document begins here; a config is one document, so remove the "---"';
    case 'BLOCK_AS_IMPLICIT_KEY':
      return /:\s.*:(\s|$)/.test(line)
        ? 'a second ": " on one line; put the value in quotes, or each key on a line of its own'
        : 'this value runs on into the next line; check that the next line is indented like its neighbours';
    case 'MULTILINE_IMPLICIT_KEY':
      return `this key runs over several lines; check for a missing ": ", and ${INDENTATION.replace('check ', '')}`;
    case 'BAD_DQ_ESCAPE':
      return `${original}; within double quotes write \\\\ for a backslash, or use single quotes`;
    case 'BAD_SCALAR_START':
      return `${original}; put the value in quotes`;
    default:
      if (message.startsWith('Implicit map keys'))
        return 'expected "key: value"; add the colon and a space after it';
      if (/^(Missing closing|Flow )/.test(message))
        return `${original}; close each quote, [ and { that is opened`;
      return `${original}; ${INDENTATION}`;
  }
}

/** After its first error a parser is guessing, so the rest would mostly be echoes of that one. */
export function firstSyntaxProblem(
  errors: readonly YAMLError[],
  text: string,
  positionAt: (offset: number) => Position,
): LocatedProblem {
  const error = errors.reduce((first, each) => (each.pos[0] < first.pos[0] ? each : first));
  const position = positionAt(error.pos[0]);
  return { ...position, message: retell(error, text.split('\n')[position.line - 1] ?? '') };
}
