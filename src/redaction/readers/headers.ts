/** Credentials in headers, and cookies. Schemes, cookie names and cookie attributes stay. */
import { isNamed } from '../../core/headers.js';
import type { HarPair } from '../../har/types.js';
import type { SecretNames } from '../names.js';
import type { Secrets } from '../secrets.js';
import type { TextScanner } from './text.js';

const SCHEME =
  /^(?:basic|bearer|digest|negotiate|ntlm|token|dpop|oauth|hawk|api-?key|signature|aws[\w-]*) +/i;
/** `theme=midnight` and `back=/basket` are replaced, but their values mean something else elsewhere in the entry. */
const EVERYDAY_VALUE =
  /^(?:.{0,7}|[A-Z]?[a-z]{1,11}|(?:https?(?::|%3A)|\/|%2F).*|(?:application|text)\/[a-z+-]+)$/;

export class HeaderScanner {
  readonly #names: SecretNames;
  readonly #secrets: Secrets;
  readonly #text: TextScanner;

  constructor(names: SecretNames, secrets: Secrets, text: TextScanner) {
    this.#names = names;
    this.#secrets = secrets;
    this.#text = text;
  }

  header({ name, value }: HarPair): string {
    const verdict = this.#names.header(name);
    if (verdict === undefined) {
      return this.#text.text(isNamed(name, 'sec-websocket-protocol') ? this.#subprotocols(value) : value);
    }
    if (verdict === 'keep') return value;
    if (isNamed(name, 'cookie')) return value.replace(/[^;]+/g, (pair) => this.#cookiePair(pair));
    // Some tools join the Set-Cookie fields of a response with line ends.
    if (isNamed(name, 'set-cookie')) return value.replace(/^[^;\n]+/gm, (pair) => this.#cookiePair(pair));
    return this.#credentials(value);
  }

  cookie({ name, value }: HarPair): string {
    const verdict = this.#names.field(name);
    if (verdict === 'keep') return value;
    const quote = value.length > 1 && value.startsWith('"') && value.endsWith('"') ? '"' : '';
    const bare = quote ? value.slice(1, -1) : value;
    return quote + this.#secrets.hide(bare, verdict !== undefined || !EVERYDAY_VALUE.test(bare)) + quote;
  }

  #cookiePair(pair: string): string {
    const equals = pair.indexOf('=');
    const value = pair.slice(equals + 1).trim();
    const at = pair.trimEnd().length - value.length;
    const hidden = this.cookie({ name: pair.slice(0, Math.max(0, equals)).trim(), value });
    return pair.slice(0, at) + hidden + pair.slice(at + value.length);
  }

  /** A browser can set no other header on a WebSocket, so tokens travel as `access_token, …` or `api-key.…`. */
  #subprotocols(list: string): string {
    let previous = '';
    return list.replace(/[^\s,]+/g, (item) => {
      const dot = item.lastIndexOf('.') + 1;
      const start = this.#names.field(previous)
        ? 0
        : this.#names.field(item.slice(0, dot))
          ? dot
          : item.length;
      previous = dot > 0 ? '' : item;
      const token = item.slice(start);
      const isToken = token.length >= 8 && /[\dA-Z]/.test(token);
      return isToken ? item.slice(0, start) + this.#secrets.hide(token) : item;
    });
  }

  #credentials(value: string): string {
    const scheme = SCHEME.exec(value)?.[0] ?? '';
    const credentials = value.slice(scheme.length);
    // What they hold may be repeated alone: Basic's password, the `token="…"` of others, or a token after any word.
    if (/^basic/i.test(scheme)) {
      const pair = Buffer.from(credentials, 'base64').toString();
      const colon = pair.indexOf(':');
      if (colon !== -1) this.#secrets.hide(pair.slice(colon + 1) || pair.slice(0, colon));
    } else if (/[ "]/.test(credentials)) {
      this.#text.text(credentials);
      this.#secrets.hide(credentials.slice(credentials.lastIndexOf(' ') + 1));
    }
    return scheme + this.#secrets.hide(credentials);
  }
}
