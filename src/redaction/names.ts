/** Which names hold secrets. Names are compared as words: `apiKey`, `API_KEY` and `x-api-key` are alike. */
import type { RedactSettings } from '../core/settings.js';

/**
 * - `secret`: its value is one, and so is every string in an object under it.
 * - `scalar`: its value is one, but an object under it is judged name by name.
 * - `in-url`: its value is one in a URL or a form, if it is long enough to be a key, and in JSON if it looks random.
 * - `keep`: the config spares it.
 */
export type Verdict = 'secret' | 'scalar' | 'in-url' | 'keep' | undefined;

/** Every name that a rule below matches has one of these in it. Few others do, so most names cost one test. */
const HINT =
  /pass|pw|secr|token|key|cred|auth|s?sid|sess|[cx]srf|jwt|sig|cookie|otp|pin|cv[vc]|ssn|bearer|hmac|code|card|assert|saml|ticket|nonce|mnem|phrase|answer|string|psk|wsse|cc.?n/i;

const ANYWHERE = new RegExp(
  [
    'pass_?(?:word|wd|phrase|code)|secret(?!ar)|token(?!i[sz])|credential',
    '(?:api|access|private|auth|signing|encryption|license|subscription|master|app|client|consumer|sess|session|account)_?key(?!word)',
    '(?:shared|admin|write|deploy|ssh|stream|service|recovery)_?key(?!word)',
  ].join('|'),
);
const WORDS = new RegExp(
  [
    'authori[sz]ation|sess(?:ion)?_?id|[cx]srf|jwt|signature|(?:code|oauth)_?verifier|client_?assertion|saml_?(?:response|art)',
    '(?:auth|access|mfa|otp|verification|recovery|backup|reset|security|device|pin|factor|_fa)_?code',
    '(?:card|cc)_?num(?:ber)?$|card_?number|credit_?card|wp_?nonce|mnemonic|(?:seed|recovery)_?phrase',
    'security_?answer|connection_?string|auth_(?:data|header|hash)$|pwd|(?:user|new|old|confirm|admin|db)(?:pass|pw)$',
    '(?:^|_)(?:pass|pw|pin|t?otp|sid|sig|cvv|cvc|ssn|bearer|hmac|psk|creds|wsse)(?:_|$)',
    '(?:^|_)(?:o?auth|authentication|sess|session|cookies?)$',
  ].join('|'),
);
/** Facts about a secret, and not the secret: `token_type`, `passwordExpiresAt`, `max_tokens`. */
const ABOUT = new RegExp(
  [
    '_(?:type|count|length|name|ur[il]|endpoint|expires|expiry|expiration|in|at|ttl|methods?|alg|algorithm)$',
    '_(?:enabled|required|supported|policy|limit|usage|param|details|version|rate|colou?r|changed|timeout)$',
    '^(?:has|is)_|tokens_used$',
    '(?:^|_)(?:max|min|num|total|prompt|completion|input|output|cached|reasoning|remaining)_tokens$',
  ].join('|'),
);
const IN_URL = /^(?:key|code|ticket|assertion)$/;
const KEY_HEADER =
  /(?<!idempotency|websocket|cache|surrogate|public|partition|routing)_key$|_(?:auth|assertion)$/;
const PUBLIC_HEADER = /^(?:access_control_|sec_|(?:www|proxy)_authenticate$|public_key_pins)/;

function toWords(name: string): string {
  return name
    .replace(/([a-z])(?=[A-Z])/g, '$1_')
    .toLowerCase()
    .replace(/[^a-z]+/g, '_')
    .replace(/^_|_$/g, '');
}

function judge(words: string): Verdict {
  if (ABOUT.test(words) || (words.endsWith('tokens') && /rate_?limit_/.test(words))) return undefined;
  if (ANYWHERE.test(words)) return 'secret';
  if (WORDS.test(words)) return 'scalar';
  return IN_URL.test(words) ? 'in-url' : undefined;
}

const MAX_REMEMBERED = 1024;
const MAX_REMEMBERED_LENGTH = 64;

/** Traffic repeats a few names without end, and judging one takes some ten regular expressions. */
function remembering<T>(decide: (name: string) => T): (name: string) => T {
  const known = new Map<string, T>();
  return (name) => {
    if (known.has(name)) return known.get(name)!;
    const verdict = decide(name);
    if (known.size === MAX_REMEMBERED) known.clear();
    // A copy, because a slice would keep the whole body that it was cut from.
    if (name.length <= MAX_REMEMBERED_LENGTH) known.set(structuredClone(name), verdict);
    return verdict;
  };
}

function judgeHeader(words: string): 'secret' | undefined {
  return !PUBLIC_HEADER.test(words) && (judge(words) || KEY_HEADER.test(words)) ? 'secret' : undefined;
}

export class SecretNames {
  readonly #judgeHeader = remembering((name) => judgeHeader(toWords(name)));
  readonly #judgeField = remembering((name) => judge(toWords(name)));
  readonly #headers = new Map<string, Verdict>();
  readonly #fields = new Map<string, Verdict>();

  constructor({ headers, fields, keep }: RedactSettings) {
    for (const name of headers) this.#headers.set(name.toLowerCase(), 'secret');
    for (const name of fields) this.#fields.set(name.toLowerCase(), 'secret');
    for (const name of keep)
      for (const own of [this.#headers, this.#fields]) own.set(name.toLowerCase(), 'keep');
  }

  header(name: string): 'secret' | 'keep' | undefined {
    const own = this.#headers.size > 0 ? this.#headers.get(name.toLowerCase()) : undefined;
    if (own) return own === 'keep' ? own : 'secret';
    return HINT.test(name) ? this.#judgeHeader(name) : undefined;
  }

  /** Of a query, a form, JSON or markup, or a cookie's. A configured `pin` also means `user[pin]` and `user.pin`. */
  field(name: string): Verdict {
    if (this.#fields.size > 0) {
      const lower = name.toLowerCase();
      const own = this.#fields.get(lower) ?? this.#fields.get(lower.split(/[.[\]]/).findLast(Boolean) ?? '');
      if (own) return own;
    }
    return HINT.test(name) ? this.#judgeField(name) : undefined;
  }
}

/** Unlike a word, a constant, a path or a UUID. */
export function looksRandom(value: string): boolean {
  if (value.length >= 32 && /^[0-9a-f]+$/.test(value)) return true;
  return /^(?:\d\/)?[\w+=-]{20}[\w+=-]*$/.test(value) && /\d/.test(value) && /[a-z][A-Z]/.test(value);
}

/** Of a field in a URL or a form. `?code=US` and `?key=name` are no secrets. */
export function isSecretParam(verdict: Verdict, value: string): boolean {
  return verdict === 'secret' || verdict === 'scalar' || (verdict === 'in-url' && value.length >= 8);
}
