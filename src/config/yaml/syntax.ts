/** The YAML parser's errors, retold as the mistakes that people make in a config, at the place of the mistake. */
import { isCollection, isScalar, visit, type Document, type Node, type YAMLError } from 'yaml';
import type { LocatedProblem, Position } from '../problems/problems.js';

export const TAB_MESSAGE = 'a tab indents this line, which YAML forbids; indent with spaces';
const INDENT_MESSAGE = 'this line is not indented like its neighbours; align it with the key or "-" above';

/** Text that YAML reads as syntax unless it is quoted. */
const NEEDS_QUOTES: readonly (readonly [RegExp, string])[] = [
  [
    /(?<=\s)\[[\da-f:]*:[\da-f:]*\]:\d+/i,
    'YAML reads "[" as the start of a list; write "[::1]:8443" in quotes',
  ],
  [/(?<=\s)https?:\/\/\[(?=.*[\]}]\s*$)/, 'within { } or [ ], a URL with an IPv6 address needs quotes'],
  [/(?<=: [[{][^"']*)\$\{/, 'within { } or [ ], a value with a variable needs quotes: "${NAME}"'],
  [/(?<=: [[{][^"']*[^$"']|: )\{[a-z_]+\}/, 'YAML reads "{" as the start of a map; put the value in quotes'],
  [/(?<=[\s[])\*(?=$|[\s,\]}])/, 'YAML reads * as an alias; put it in quotes: "*"'],
];

/** The quote or bracket that was still open at this offset. */
function openedBefore(document: Document, offset: number): Node | undefined {
  let innermost: Node | undefined;
  visit(document, {
    Value(_, node) {
      const opens = isScalar(node) ? node.type?.startsWith('QUOTE') : isCollection(node) && node.flow;
      if (opens && node.range![0] < offset && offset <= node.range![2] + 2) innermost = node;
    },
  });
  return innermost;
}

export function syntaxProblems(
  document: Document,
  text: string,
  positionAt: (offset: number) => Position,
): LocatedProblem[] {
  const lines = text.split('\n');

  const unquoted = ({ pos }: YAMLError): LocatedProblem[] => {
    const { line } = positionAt(pos[0]);
    const found = NEEDS_QUOTES.flatMap(([pattern, message]) => {
      const match = pattern.exec(lines[line - 1]!.slice(0, 1000));
      return match ? [{ line, col: match.index + 1, message }] : [];
    });
    return found.slice(0, 1);
  };

  const misaligned = (fromLine: number): LocatedProblem => {
    const index = lines.findIndex((each, i) => i >= fromLine - 1 && /^\s*[^\s#]/.test(each));
    if (index === -1) return { line: fromLine, col: 1, message: INDENT_MESSAGE };
    return { line: index + 1, col: lines[index]!.search(/\S/) + 1, message: INDENT_MESSAGE };
  };

  const retell = ({ code, message, pos }: YAMLError): LocatedProblem => {
    const position = positionAt(pos[0]);
    const line = lines[position.line - 1]!;
    const here = (told: string): LocatedProblem => ({ ...position, message: told });
    const original = message.charAt(0).toLowerCase() + message.slice(1);
    const opened = /^(Missing closing|Flow )/.test(message) && openedBefore(document, pos[0]);
    if (opened) {
      const [start] = opened.range!;
      return { ...positionAt(start), message: `the ${text[start]} here is not closed; add its counterpart` };
    }
    if (code === 'TAB_AS_INDENT') return here(TAB_MESSAGE);
    if (code === 'MULTIPLE_DOCS') return here('a config is one YAML document; remove this "---"');
    if (code === 'BAD_DQ_ESCAPE')
      return here(`${original}; write \\\\ for a backslash, or use single quotes`);
    if (code === 'BAD_SCALAR_START') return here(`${original}; put the value in quotes`);
    if (code === 'BLOCK_AS_IMPLICIT_KEY' && /:\s.*:(\s|$)/.test(line))
      return here('a second ": " on one line; put the value in quotes, or each key on a line of its own');
    // A line that is indented too far continues the value above it, and the parser blames that one.
    if (code === 'BLOCK_AS_IMPLICIT_KEY') return misaligned(position.line + 1);
    if (code === 'MULTILINE_IMPLICIT_KEY' || message.startsWith('Implicit map keys'))
      return here('expected "key: value"; check for a missing colon, or a missing space after it');
    if (code === 'BAD_INDENT' || line.slice(0, position.col - 1).trim() === '')
      return misaligned(position.line);
    return here(`${original}; check the quotes, commas and brackets on this line`);
  };

  // After its first error a parser is guessing. Of the rest, only those are told that show on their own line.
  const errors = document.errors.toSorted((a, b) => a.pos[0] - b.pos[0]);
  const first = errors[0]!;
  return [...(unquoted(first).length > 0 ? [] : [retell(first)]), ...errors.flatMap(unquoted)];
}
