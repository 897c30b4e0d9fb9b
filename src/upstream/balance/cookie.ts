/**
 * The cookie of `balance: cookie`. It is a random salt, and a tag over that salt under a key of the backend.
 *
 * A key comes from the upstream's name, the target's URL and the address, and from nothing else. So every worker and
 * replica reads a cookie alike, whatever other targets there are. Whoever guesses all three can test the guess, and
 * scrypt is there to make each guess cost.
 */
import { hash, randomBytes, scryptSync } from 'node:crypto';
import type { ReceivedHead, RequestHead, ResponseHead } from '../../core/exchange.js';
import { getHeader, getHeaders, tokensOf } from '../../core/headers.js';
import { hostOf } from '../../core/matching/host-patterns.js';
import type { Backend } from '../backend.js';

/** Both in hex. */
const SALT_LENGTH = 16;
const TAG_LENGTH = 16;
/** About 2 ms, once for each backend in each worker. */
const SCRYPT_COST = 1024;
/** A browser sends one for each path that has one, and each costs a hash for each backend. */
const MAX_VALUES = 4;

/** Its path is for all routes of its upstream, so a mount must know it and leave it alone. */
export const OWN_COOKIE = /^hartap_[\da-f]{8}=/;

/** The client may have a cookie that it has withheld. */
function isForeignForm({ headers, authority }: RequestHead): boolean {
  const origin = getHeader(headers, 'accept')?.startsWith('text/html')
    ? getHeader(headers, 'origin')
    : undefined;
  return origin !== undefined && hostOf(origin.replace(/^https?:\/\//, '')) !== hostOf(authority);
}

export class BalanceCookie {
  readonly #upstream: string;
  /** With its `=`. */
  readonly #name: string;
  readonly #keys = new WeakMap<Backend, string>();

  constructor(upstream: string) {
    this.#upstream = upstream;
    this.#name = `hartap_${hash('sha256', upstream).slice(0, 8)}=`;
  }

  /** As the client sent them: a header rule may hide cookies from the target. */
  valuesIn({ headers }: ReceivedHead): string[] {
    const values: string[] = [];
    for (const header of getHeaders(headers, 'cookie')) {
      if (!header.includes(this.#name)) continue;
      for (const part of header.split(';')) {
        const pair = part.trim();
        if (pair.length !== this.#name.length + SALT_LENGTH + TAG_LENGTH) continue;
        if (pair.startsWith(this.#name) && values.push(pair.slice(this.#name.length)) === MAX_VALUES)
          return values;
      }
    }
    return values;
  }

  /** The backend of the first value that has one. */
  find(values: readonly string[], backends: readonly Backend[]): Backend | undefined {
    for (const value of values) {
      const salt = value.slice(0, SALT_LENGTH);
      const found = backends.find((each) => !each.isUnresolved && this.#valueFor(each, salt) === value);
      if (found) return found;
    }
    return undefined;
  }

  set({ status, headers }: ResponseHead, backend: Backend, request: RequestHead): void {
    // Another site's form, as at the end of a single sign-on, must find its target. Only a Secure cookie may go with one.
    const isSecure = request.scheme === 'https';
    if (!isSecure && isForeignForm(request)) return;
    const value = this.#valueFor(backend, randomBytes(SALT_LENGTH / 2).toString('hex'));
    const sites = isSecure ? 'SameSite=None; Secure' : 'SameSite=Lax';
    headers.push('Set-Cookie', `${this.#name}${value}; Path=/; HttpOnly; ${sites}`);
    // A shared cache would send all its clients to one backend (RFC 9111 sections 5.2.2.7 and 7.3).
    const given = getHeaders(headers, 'cache-control').flatMap(tokensOf);
    if (status !== 101 && !given.includes('private') && !given.includes('no-store'))
      headers.push('Cache-Control', 'private="Set-Cookie"');
  }

  #valueFor(backend: Backend, salt: string): string {
    let key = this.#keys.get(backend);
    if (key === undefined) {
      const place = `${backend.target.url} ${backend.ip ?? ''}`;
      key = scryptSync(place, this.#upstream, 16, { N: SCRYPT_COST }).toString('hex');
      this.#keys.set(backend, key);
    }
    return salt + hash('sha256', key + salt).slice(0, TAG_LENGTH);
  }
}
