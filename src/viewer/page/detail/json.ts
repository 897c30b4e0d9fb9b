/**
 * Lays JSON out token by token, without parsing it. So numbers keep every digit, keys their order and
 * repeats, and a body that was cut short is formatted as far as it goes.
 */
import { closingQuote } from '../../../core/text/quotes.js';

export interface Piece {
  /** `open` and `close` are the brackets of a container with something in it. */
  readonly kind: 'key' | 'string' | 'number' | 'word' | 'open' | 'close' | 'layout';
  readonly text: string;
}

/** Deeper nesting is not indented further, which keeps the output linear in the input. */
export const MAX_DEPTH = 32;

/** A regular expression would overflow on a long string, so its end is searched for. */
function* tokens(text: string): Generator<string> {
  const next = /[[\]{},:"]|[^[\]{},:" \t\r\n]+/g;
  for (let match = next.exec(text); match; match = next.exec(text)) {
    if (match[0] === '"') next.lastIndex = Math.min(closingQuote(text, match.index) + 1, text.length);
    yield text.slice(match.index, next.lastIndex);
  }
}

const NUMBER = /^-?\d[\d.eE+-]*$/;

/** Whether this is made of JSON's tokens. Only the last may be unfinished. */
export function looksLikeJson(text: string): boolean {
  if (!/^\s*[[{]/.test(text)) return false;
  let foreign = false;
  for (const token of tokens(text)) {
    if (foreign) return false;
    foreign = !/^[[\]{},:"]|^(true|false|null)$/.test(token) && !NUMBER.test(token);
  }
  return true;
}

export function* layOut(text: string): Generator<Piece> {
  const containers: string[] = [];
  const newLine = (): Piece => ({
    kind: 'layout',
    text: `\n${'  '.repeat(Math.min(containers.length, MAX_DEPTH))}`,
  });
  let previous = '';
  for (const token of tokens(text)) {
    const afterOpening = previous === '{' || previous === '[';
    if (token === '}' || token === ']') {
      containers.pop();
      if (afterOpening) yield { kind: 'layout', text: previous + token };
      else yield* [newLine(), { kind: 'close', text: token }];
    } else if (token === ',' || token === ':') {
      if (afterOpening) yield { kind: 'open', text: previous };
      yield { kind: 'layout', text: token === ',' ? ',' : ': ' };
    } else {
      if (afterOpening) yield { kind: 'open', text: previous };
      if (previous !== '' && previous !== ':') yield newLine();
      if (token === '{' || token === '[') containers.push(token);
      else if (token.startsWith('"'))
        yield { kind: containers.at(-1) === '{' && previous !== ':' ? 'key' : 'string', text: token };
      else yield { kind: NUMBER.test(token) ? 'number' : 'word', text: token };
    }
    previous = token;
  }
  if (previous === '{' || previous === '[') yield { kind: 'layout', text: previous };
}
