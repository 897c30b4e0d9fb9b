/** JSON members whose own names say too little: `{"name": "password", "value": …}`, `"session": {"id": …}`. */
import { closingQuote } from '../../core/closing-quote.js';
import type { SecretNames, Verdict } from '../names.js';

const BARE_VALUE = /[\w.+-]+/y;
const COMMA = /\s*,\s*/y;
const COLON = /\s*:\s*/y;
const NEXT_IS_VALUE = /\s*,\s*"[vV]alue"\s*:\s*/y;
const NEXT_IS_LABEL = /\s*,\s*"(?:[nN]ame|[kK]ey|field)"\s*:\s*"([^"\\]{1,128})"/y;
/** This many plain members may stand between a label and its `value`. */
const MAX_BETWEEN = 8;

const MAX_REACH = 16 * 1024;
const LABEL_NAME = /^(?:[nN]ame|[kK]ey|field)$/;
const GRANT = /"grant_?type"\s*:\s*"authorization_code"/i;
const PARENT = /^(?:session|auth|card|cookies)$/i;
const CHILD = /^(?:id|key|number|code)$/i;
const COOKIE_ATTRIBUTE = /^(?:name|domain|path|url|expires|expiry|max_?age|same_?site|size|priority)$/i;

export class Neighbours {
  readonly #text: string;
  readonly #names: SecretNames;
  #labelled: { readonly valueAt: number; readonly verdict: Verdict } | undefined;
  #isGrant: boolean | undefined;
  /** It reaches to the first closing bracket of its kind. */
  #parent: { readonly name: string; readonly isJar: boolean; readonly end: number } | undefined;

  constructor(text: string, names: SecretNames) {
    this.#text = text;
    this.#names = names;
  }

  /** Call it for each member in turn. `at` is where its value begins. */
  judge(name: string, at: number): Verdict {
    const own = this.#names.field(name);
    if (own === 'keep') return own;
    if (name === 'code' && (this.#isGrant ??= GRANT.test(this.#text))) return 'scalar';
    const verdict = this.#byLabel(name, at) ?? this.#byParent(name, at);
    return own === 'secret' ? own : (verdict ?? own);
  }

  #byLabel(name: string, at: number): Verdict {
    const text = this.#text;
    if (this.#labelled?.valueAt === at) return this.#labelled.verdict;
    if (name === 'value' || name === 'Value') {
      const label = matchAt(NEXT_IS_LABEL, text, pastPlainValue(text, at))?.[1];
      return label === undefined ? undefined : this.#names.field(label);
    }
    if (text[at] !== '"' || !LABEL_NAME.test(name)) return undefined;
    const end = text.indexOf('"', at + 1) + 1;
    const verdict = this.#names.field(text.slice(at + 1, Math.min(end - 1, at + 129)));
    const valueAt = end > 0 && verdict ? valueAfterLabel(text, end) : undefined;
    if (valueAt !== undefined) this.#labelled = { valueAt, verdict };
    return undefined;
  }

  #byParent(name: string, at: number): Verdict {
    const opener = this.#text[at];
    const parent = this.#parent;
    if (parent && at < parent.end) {
      if (parent.isJar) return COOKIE_ATTRIBUTE.test(name) ? undefined : 'scalar';
      if (opener !== '{') return CHILD.test(name) ? this.#names.field(`${parent.name}_${name}`) : undefined;
      // What lies in a `user` within a `session` is not the session's.
      this.#parent = undefined;
    }
    if ((opener !== '{' && opener !== '[') || !PARENT.test(name)) return undefined;
    const length = this.#text.slice(at, at + MAX_REACH).indexOf(opener === '{' ? '}' : ']');
    this.#parent = { name, isJar: /^cookies$/i.test(name), end: at + (length === -1 ? MAX_REACH : length) };
    return undefined;
  }
}

/** A place in the text, or undefined once a step towards it has failed. */
type Place = number | undefined;

function valueAfterLabel(text: string, labelEnd: number): Place {
  let at: Place = labelEnd;
  for (let between = 0; between <= MAX_BETWEEN && at !== undefined; between++) {
    const valueAt = past(NEXT_IS_VALUE, text, at);
    if (valueAt !== undefined) return valueAt;
    const nameEnd = pastString(text, past(COMMA, text, at));
    at = pastPlainValue(text, past(COLON, text, nameEnd));
  }
  return undefined;
}

function pastPlainValue(text: string, at: Place): Place {
  return pastString(text, at) ?? past(BARE_VALUE, text, at);
}

function pastString(text: string, at: Place): Place {
  return at !== undefined && text[at] === '"' ? closingQuote(text, at) + 1 : undefined;
}

function past(pattern: RegExp, text: string, at: Place): Place {
  return matchAt(pattern, text, at) ? pattern.lastIndex : undefined;
}

function matchAt(pattern: RegExp, text: string, at: Place): RegExpExecArray | null {
  if (at === undefined) return null;
  pattern.lastIndex = at;
  return pattern.exec(text);
}
