/** Two JSON documents compared by value. The order of keys and the spelling of numbers do not count. */
import { Tokenizer, TokenParser } from '@streamparser/json';
import { isPlaceholder } from '../har/placeholder.js';
import { formatPath, type JsonPath } from './json-paths.js';
import { matchesRecorded } from './wildcard.js';

/** Both sides are short texts for people. A side on which the thing is absent is undefined. */
export interface Difference {
  /** `status`, `body`, `grpc-status` or a JSON path. */
  readonly at: string;
  readonly recorded: string | undefined;
  readonly replayed: string | undefined;
}

const MAX_SHOWN_CHARS = 120;
/** What lies deeper is compared as a whole, so that paths and the stack stay short. */
const MAX_DEPTH = 500;

/** Ids above 2^53 that differ must not be rounded to one number. */
class ExactTokenizer extends Tokenizer {
  protected override parseNumber(text: string): number {
    const isHuge = /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text));
    return (isHuge ? BigInt(text) : Number(text)) as number;
  }
}

/** Undefined if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    let value: unknown = JSON.parse(text);
    if (!/[:,[\s]-?\d{16}/.test(` ${text}`)) return value;
    const [tokenizer, parser] = [new ExactTokenizer(), new TokenParser({ paths: ['$'] })];
    tokenizer.onToken = (token) => parser.write(token);
    parser.onValue = (parsed) => (value = parsed.value);
    tokenizer.write(`${text.trim()} `);
    return value;
  } catch {
    return undefined;
  }
}

export function* diffJson(
  recorded: unknown,
  replayed: unknown,
  ignored: (path: JsonPath) => boolean,
  path: JsonPath = [],
): Generator<Difference, void> {
  if (isSame(recorded, replayed) || ignored(path)) return;
  if (!areContainers(recorded, replayed) || path.length === MAX_DEPTH) {
    if (!isSameThroughout(recorded, replayed))
      yield { at: formatPath(path), ...showBoth(recorded, replayed) };
    return;
  }
  const [before, after] = [membersOf(recorded), membersOf(replayed)];
  for (const key of new Set([...before.keys(), ...after.keys()]))
    yield* diffJson(before.get(key), after.get(key), ignored, [...path, key]);
}

/** Without a look at members. */
function isSame(recorded: unknown, replayed: unknown): boolean {
  if (recorded === replayed) return true;
  if (typeof recorded !== 'string' || replayed === undefined) return false;
  return isPlaceholder(recorded) || (typeof replayed === 'string' && matchesRecorded(recorded, replayed));
}

function isSameThroughout(recorded: unknown, replayed: unknown): boolean {
  const pending = [[recorded, replayed]];
  for (let pair; (pair = pending.pop());) {
    if (isSame(pair[0], pair[1])) continue;
    if (!areContainers(pair[0], pair[1])) return false;
    const [before, after] = [membersOf(pair[0]), membersOf(pair[1])];
    if (before.size !== after.size) return false;
    for (const [key, member] of before) pending.push([member, after.get(key)]);
  }
  return true;
}

/** Of one kind. */
function areContainers(recorded: unknown, replayed: unknown): boolean {
  return kindOf(recorded) === kindOf(replayed) && kindOf(recorded) !== 'scalar';
}

function kindOf(value: unknown): 'array' | 'object' | 'scalar' {
  if (Array.isArray(value)) return 'array';
  return typeof value === 'object' && value !== null ? 'object' : 'scalar';
}

function membersOf(value: unknown): Map<string | number, unknown> {
  return new Map<string | number, unknown>(
    Array.isArray(value) ? value.entries() : Object.entries(value as object),
  );
}

/** Long strings are shown from just before the place where they part. */
export function showBoth(recorded: unknown, replayed: unknown): Omit<Difference, 'at'> {
  if (typeof recorded === 'string' && typeof replayed === 'string') {
    const same = commonLength(recorded, replayed);
    const from = same > MAX_SHOWN_CHARS - 40 ? same - 20 : 0;
    if (from > 0)
      return { recorded: show(`…${recorded.slice(from)}`), replayed: show(`…${replayed.slice(from)}`) };
  }
  return { recorded: show(recorded), replayed: show(replayed) };
}

export function commonLength(a: ArrayLike<unknown>, b: ArrayLike<unknown>): number {
  let i = 0;
  while (i < a.length && a[i] === b[i]) i++;
  return i;
}

function show(value: unknown): string | undefined {
  if (value === undefined) return undefined;
  let text = '';
  for (const piece of piecesOf(value)) {
    text += piece;
    if (text.length > MAX_SHOWN_CHARS) return `${text.slice(0, MAX_SHOWN_CHARS)}…`;
  }
  return text;
}

/** JSON in pieces, so that no more is made than is shown. */
function* piecesOf(value: unknown): Generator<string, void> {
  if (kindOf(value) === 'scalar') {
    yield typeof value === 'string' ? JSON.stringify(value.slice(0, MAX_SHOWN_CHARS)) : String(value);
    return;
  }
  let separator = '';
  yield Array.isArray(value) ? '[' : '{';
  for (const [key, member] of membersOf(value)) {
    yield typeof key === 'string' ? `${separator}${JSON.stringify(key)}:` : separator;
    yield* piecesOf(member);
    separator = ',';
  }
  yield Array.isArray(value) ? ']' : '}';
}
