/** JSON members whose own names say too little: `{"name": "password", "value": …}`, `"session": {"id": …}`. */
import type { SecretNames, Verdict } from './redact-names.js';

const STRING = '"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"';
const PLAIN_VALUE = `(?:${STRING}|[\\w.+-]+)`;
const COMMA = '\\s*,\\s*';
const COLON = '\\s*:\\s*';
const LABEL = '"([^"\\\\]{1,128})"';
/** From a label to its `value`, past a few plain members; and from a `value` to the label that follows it. */
const TO_VALUE = new RegExp(
  `(?:${COMMA}${STRING}${COLON}${PLAIN_VALUE}){0,8}?${COMMA}"[vV]alue"${COLON}`,
  'y',
);
const TO_LABEL = new RegExp(`${PLAIN_VALUE}${COMMA}"(?:[nN]ame|[kK]ey|field)"${COLON}${LABEL}`, 'y');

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
      const label = matchAt(TO_LABEL, text, at)?.[1];
      return label === undefined ? undefined : this.#names.field(label);
    }
    if (text[at] !== '"' || !LABEL_NAME.test(name)) return undefined;
    const end = text.indexOf('"', at + 1) + 1;
    const verdict = this.#names.field(text.slice(at + 1, Math.min(end - 1, at + 129)));
    const way = end > 0 && verdict && matchAt(TO_VALUE, text, end);
    if (way) this.#labelled = { valueAt: end + way[0].length, verdict };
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

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}
