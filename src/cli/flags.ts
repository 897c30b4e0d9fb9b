import { HartapError, messageOf } from '../errors.js';

/** Reads a flag's value with one of the config's parsers, and names the flag if it is refused. */
export function parseFlag<T>(flag: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    throw new HartapError('USAGE', `${flag}: ${messageOf(error)}`, error);
  }
}
