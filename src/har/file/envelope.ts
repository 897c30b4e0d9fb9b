/** All of a HAR file but its entries, parsed as it streams by. */
import { JSONParser, TokenType } from '@streamparser/json';

export type Members = Record<string, unknown>;

/** The members of the outermost object other than `log`, and those of `log` other than `entries`. */
export interface Surroundings {
  readonly root: Members;
  readonly log: Members;
}

/** Takes one byte at a time, so that the caller can take over exactly where the entries begin. */
export class Envelope implements Surroundings {
  readonly root: Members = {};
  readonly log: Members = {};
  /** The last byte was the bracket that opens `log.entries`. */
  atEntries = false;
  readonly #parser = new JSONParser({ paths: ['$.*', '$.log.*'] });
  readonly #byte = new Uint8Array(1);
  /** For each open object or array, the last string directly in it. Before a value, that is its key. */
  readonly #keys: unknown[] = [];

  constructor() {
    this.#parser.onToken = ({ token, value }) => {
      const keys = this.#keys;
      if (token === TokenType.LEFT_BRACKET)
        this.atEntries = keys.length === 2 && keys[0] === 'log' && keys[1] === 'entries';
      if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) keys.push(undefined);
      else if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) keys.pop();
      else if (token === TokenType.STRING && keys.length > 0) keys[keys.length - 1] = value;
    };
    this.#parser.onValue = ({ key, value, stack }) => {
      const [members, leftOut] = stack.length === 1 ? [this.root, 'log'] : [this.log, 'entries'];
      if (typeof key === 'string' && key !== leftOut && key !== '__proto__') members[key] = value;
    };
  }

  /** How many objects and arrays are open. */
  get depth(): number {
    return this.#keys.length;
  }

  get ended(): boolean {
    return this.#parser.isEnded;
  }

  /** False if JSON allows no such byte here. Nothing may be written after that. */
  accepts(byte: number): boolean {
    this.atEntries = false;
    this.#byte[0] = byte;
    try {
      this.#parser.write(this.#byte);
      return true;
    } catch {
      return false;
    }
  }
}

/** The index of the first byte that is not valid UTF-8 JSON, or -1. `JSON.parse` does not always tell. */
export function findBadByte(json: Buffer): number {
  const envelope = new Envelope();
  return json.findIndex((byte) => !envelope.accepts(byte));
}
