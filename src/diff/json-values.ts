/** JSON as values: read exactly, and taken apart. */
import { Tokenizer, TokenParser } from '@streamparser/json';

export type Members = Map<string | number, unknown>;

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

export function kindOf(value: unknown): 'array' | 'object' | 'scalar' {
  if (Array.isArray(value)) return 'array';
  return typeof value === 'object' && value !== null ? 'object' : 'scalar';
}

export function membersOf(value: unknown): Members {
  return new Map<string | number, unknown>(
    Array.isArray(value) ? value.entries() : Object.entries(value as object),
  );
}
