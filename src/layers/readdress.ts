/** Puts our address in the place of another one, in the fields of a response that a browser follows. */
import { getHeader, isAuthority, tokensOf, trimBlanks, type RawHeaders } from '../core/headers.js';
import { hostOf, withoutDefaultPort } from '../core/matching/host-patterns.js';
import { escapeByte, normalisePath } from '../core/matching/paths.js';
import { OWN_COOKIE } from '../upstream/balance/cookie.js';

/**
 * For each field, where a URL begins in it. The groups are what stands before it, its scheme and its authority.
 * A URL that is only a path has neither.
 */
const URL_PLACES = new Map([
  ['location', /^()(?:(https?:)?\/\/([^/?#]+)|(?=\/))/gi],
  ['content-location', /^()(?:(https?:)?\/\/([^/?#]+)|(?=\/))/gi],
  ['refresh', /^([\d.]+[;, ]+(?:url *= *)?["']?)(?:(https?:)?\/\/([^/?#"']+)|(?=\/))/gi],
  ['link', /(<)(?:(https?:)?\/\/([^/?#<>]+)|(?=\/))/gi],
]);

/** The addresses that are replaced. Both are asked in lower case. */
export interface Inner {
  hasAuthority(authority: string): boolean;
  hasCookieDomain(domain: string): boolean;
  /** Whether all its paths lie below the prefix: also those with our own address or none, and those of cookies. */
  readonly isMounted?: boolean;
}

/** Where the client thinks it is. By now `X-Forwarded-Host` is our own or a trusted proxy's. */
export function outerAuthority(headers: RawHeaders, authority: string): string {
  const [forwarded = authority] = tokensOf(getHeader(headers, 'x-forwarded-host') ?? '');
  return isAuthority(forwarded) ? forwarded : authority;
}

/** For comparing two, whichever scheme each came with. */
export function shortAuthority(authority: string): string {
  return authority.toLowerCase().replace(/:(?:80|443)$/, '');
}

/** A normalised prefix, as it can stand in any of these fields. */
export function escapePrefix(prefix: string): string {
  return prefix.replace(/[^\w/.~!$&()*+,=:@-]/g, escapeByte);
}

export class Readdresser {
  readonly #scheme: string;
  readonly #outer: string;
  /** What `strip_prefix` hides from the application. */
  readonly #prefix: string;
  readonly #inner: Inner;

  constructor(scheme: string, outer: string, prefix: string, inner: Inner) {
    this.#scheme = scheme;
    this.#outer = outer;
    this.#prefix = prefix;
    this.#inner = inner;
  }

  /** The field's new value. */
  field(name: string, value: string): string {
    const lowerCase = name.toLowerCase();
    const places = URL_PLACES.get(lowerCase);
    if (places) return value.replace(places, this.#readdress);
    return lowerCase === 'set-cookie' ? this.#forOuterHost(value) : value;
  }

  /** Any scheme counts, since applications take theirs from `X-Forwarded-Proto`. */
  readonly #readdress = (
    whole: string,
    before: string,
    scheme = '',
    authority = '',
    at = 0,
    value = '',
  ): string => {
    const spelt = authority.toLowerCase();
    const short = withoutDefaultPort(spelt, scheme.slice(0, -1).toLowerCase());
    const prefix = this.#prefixBefore(value.slice(at + whole.length));
    const ours = `${before}${this.#scheme}://${this.#outer}${prefix}`;
    const isOuter = shortAuthority(spelt) === shortAuthority(this.#outer);
    // A redirect from our plain side to our TLS side stays one.
    if (this.#inner.isMounted && (spelt === '' || isOuter))
      return /^http:$/i.test(scheme) ? ours : whole + prefix;
    return spelt !== '' && (this.#inner.hasAuthority(spelt) || this.#inner.hasAuthority(short))
      ? ours
      : whole;
  };

  /** `rest` begins with a URL's path. An application that was told of its prefix has put it there itself. */
  #prefixBefore(rest: string): string {
    const prefix = this.#prefix;
    const path = normalisePath(rest.split(/[?#<>]/, 1)[0]!);
    if (path.startsWith(prefix) && `/;"'`.includes(path.charAt(prefix.length))) return '';
    return escapePrefix(prefix) + (this.#inner.isMounted && !rest.startsWith('/') ? '/' : '');
  }

  /** A browser refuses a cookie for a domain that it is not at. Without `Domain`, it is for the host that set it. */
  #forOuterHost(cookie: string): string {
    const isForeign = (attribute: string): boolean => {
      const domain = /^ *domain=\.?(.*)$/i.exec(attribute)?.[1]!.trim().toLowerCase();
      if (domain === undefined || `.${hostOf(this.#outer)}`.endsWith(`.${domain}`)) return false;
      return this.#inner.hasCookieDomain(domain);
    };
    const [pair = '', ...attributes] = cookie.split(';');
    const kept = attributes.filter((each) => !isForeign(each));
    // A browser takes the first kind only with `Path=/`, and the second serves all mounts of its upstream.
    const movesPath = this.#inner.isMounted && !/^__Host-/i.test(pair) && !OWN_COOKIE.test(pair);
    return [pair, ...(movesPath ? kept.map((each) => this.#mountPath(each)) : kept)].join(';');
  }

  #mountPath(attribute: string): string {
    const [, before, path] = /^([ \t]*path[ \t]*=[ \t]*)(\/.*)$/i.exec(attribute) ?? [];
    if (path === undefined) return attribute;
    const bare = trimBlanks(path);
    return before + this.#prefixBefore(bare) + (bare === '/' ? '' : bare);
  }
}
