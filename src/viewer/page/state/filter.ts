/** The filter's language: terms that must all hold, each a word or `key:value`, with `-` to negate. */
import { hasFailed, latencyOf, type Listed } from './listed.js';

/** `flagged` has the numbers of the entries in which an audit has found something. */
type Test = (row: Listed, flagged?: ReadonlySet<number>) => boolean;

interface Filter {
  readonly test: Test;
  /** About the first term that makes no sense. Such a term is left out. */
  readonly complaint: string | undefined;
}

const MS = { '': 1, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const BYTES = { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

function amount(text: string, units: Record<string, number>): number | undefined {
  const [, digits, unit = ''] = /^(\d+|\d*\.\d+)([a-z]*)$/.exec(text) ?? [];
  return digits && Object.hasOwn(units, unit) ? Number(digits) * units[unit]! : undefined;
}

function status(value: string): Test | undefined {
  if (!/^\d(\d{0,2}|\d?x|xx)$/.test(value)) return undefined;
  if (value === '0') return (row) => row.status <= 0;
  const digits = value.replaceAll('x', '');
  const [low, high] = [Number(digits.padEnd(3, '0')), Number(digits.padEnd(3, '9'))];
  return (row) => row.status >= low && row.status <= high;
}

function is(value: string): Test | undefined {
  if (value === 'error') return (row) => row.outcome === 'error';
  if (value === 'failed') return hasFailed;
  if (value === 'flagged') return (row, flagged) => flagged?.has(row.number) === true;
  if (value === 'open') return (row) => row.open === true;
  return value === 'incomplete' ? (row) => row.incomplete : undefined;
}

function above(measure: (row: Listed) => number, units: Record<string, number>) {
  return (value: string): Test | undefined => {
    const limit = amount(value, units);
    return limit === undefined ? undefined : (row) => measure(row) > limit;
  };
}

interface Key {
  /** Takes one value, in lower case. */
  readonly parse: (value: string) => Test | undefined;
  readonly example: string;
  readonly meaning: string;
}

export const KEYS: Readonly<Record<string, Key>> = {
  status: { parse: status, example: '5xx,404', meaning: 'any of these; 0 is no answer' },
  is: {
    parse: is,
    example: 'error',
    meaning:
      'a 5xx, broken off or unanswered; also is:failed (with 4xx), is:open, is:incomplete, is:flagged (by the audit)',
  },
  method: {
    parse: (value) => (row) => row.method.toLowerCase() === value,
    example: 'POST,PUT',
    meaning: 'any of these',
  },
  host: {
    parse: (value) => (row) => row.host.toLowerCase().includes(value),
    example: 'api.',
    meaning: 'in the host',
  },
  path: {
    parse: (value) => (row) => row.path.toLowerCase().includes(value),
    example: '/orders',
    meaning: 'in the path or query',
  },
  type: {
    parse: (value) => (row) => row.type.includes(value),
    example: 'json',
    meaning: 'in the Type column',
  },
  replica: {
    parse: (value) => (row) => row.replica.toLowerCase().includes(value),
    example: 'web-1',
    meaning: 'in the name of the replica',
  },
  slower: { parse: above(latencyOf, MS), example: '500ms', meaning: 'took longer' },
  larger: { parse: above((row) => row.bytes, BYTES), example: '1MiB', meaning: 'has a larger response body' },
  endpoint: {
    parse: (value) => (row) => row.endpoint.length === value.length && row.endpoint.toLowerCase() === value,
    example: '"GET shop.test/items/*"',
    meaning: 'a line of the endpoints table',
  },
};

/** Quotes keep spaces and commas within a value. Two in a row stand for one. */
export function termsOf(text: string): string[] {
  return text.match(/(?:"[^"]*"?|[^\s"])+/g) ?? [];
}

export function quoted(value: string): string {
  return `"${value.replaceAll('"', '""')}"`;
}

function unquoted(value: string): string {
  return /^"(.*?)"?$/s.exec(value)?.[1]?.replaceAll('""', '"') ?? value;
}

export function parseFilter(text: string): Filter {
  const tests: Test[] = [];
  let complaint: string | undefined;
  for (const term of termsOf(text.toLowerCase())) {
    const negated = term.startsWith('-');
    const test = parseTerm(negated ? term.slice(1) : term);
    if (typeof test === 'string') complaint ??= test;
    else if (test) tests.push(negated ? (row, flagged) => !test(row, flagged) : test);
  }
  return { test: (row, flagged) => tests.every((test) => test(row, flagged)), complaint };
}

/** Gives a complaint for a wrong value, and nothing for a term that is still being typed. */
function parseTerm(term: string): Test | string | undefined {
  const [, name = '', value = ''] = /^(\w+):(.*)$/s.exec(term) ?? [];
  const key = Object.hasOwn(KEYS, name) ? KEYS[name] : undefined;
  if (!key) {
    const word = unquoted(term);
    return word === '' ? undefined : (row) => row.words.includes(word);
  }
  const values = (value.startsWith('"') ? [unquoted(value)] : value.split(',')).filter(Boolean);
  const choices = values.flatMap((each) => key.parse(each) ?? []);
  if (choices.length < values.length) return `${term} is ignored. Write it like ${name}:${key.example}.`;
  return choices.length === 0 ? undefined : (row, flagged) => choices.some((test) => test(row, flagged));
}
