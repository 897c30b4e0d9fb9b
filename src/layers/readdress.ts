/** Puts our address in the place of another one, in the fields of a response that a browser follows. */
import { getHeader, isAuthority, tokensOf, type RawHeaders } from '../core/headers.js';
import { hostOf } from '../core/matching/host-patterns.js';
import { escapeByte, normalisePath } from '../core/matching/paths.js';

/** For each field, where a URL begins in it. The groups are what stands before it, its scheme and its authority. */
const URL_PLACES = new Map([
  ['location', /^()(https?:)?\/\/([^/?#]+)/gi],
  ['content-location', /^()(https?:)?\/\/([^/?#]+)/gi],
  ['refresh', /^([\d.]+[;,] *(?:url *= *)?["']?)(https?:)?\/\/([^/?#"']+)/gi],
  ['link', /(<)(https?:)?\/\/([^/?#<>]+)/gi],
]);

/** The addresses that are replaced. Both are asked in lower case. */
export interface Inner {
  hasAuthority(authority: string): boolean;
  hasCookieDomain(domain: string): boolean;
}

/** Where the client thinks it is. By now `X-Forwarded-Host` is our own or a trusted proxy's. */
export function outerAuthority(headers: RawHeaders, authority: string): string {
  const [forwarded = authority] = tokensOf(getHeader(headers, 'x-forwarded-host') ?? '');
  return isAuthority(forwarded) ? forwarded : authority;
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
    const short = spelt.replace(/^https:$/i.test(scheme) ? /:443$/ : /:80$/, '');
    if (!this.#inner.hasAuthority(spelt) && !this.#inner.hasAuthority(short)) return whole;
    return `${before}${this.#scheme}://${this.#outer}${this.#prefixBefore(value.slice(at + whole.length))}`;
  };

  /** `rest` begins with a URL's path. An application that was told of its prefix has put it there itself. */
  #prefixBefore(rest: string): string {
    const prefix = this.#prefix;
    const path = normalisePath(rest.split(/[?#<>]/, 1)[0]!);
    if (path.startsWith(prefix) && `/;"'`.includes(path.charAt(prefix.length))) return '';
    return prefix.replace(/[^\w/.~!$&()*+,=:@-]/g, escapeByte);
  }

  /** A browser refuses a cookie for a domain that it is not at. Without `Domain`, it is for the host that set it. */
  #forOuterHost(cookie: string): string {
    const isForeign = (attribute: string): boolean => {
      const domain = /^ *domain=\.?(.*)$/i.exec(attribute)?.[1]!.trim().toLowerCase();
      if (domain === undefined || `.${hostOf(this.#outer)}`.endsWith(`.${domain}`)) return false;
      return this.#inner.hasCookieDomain(domain);
    };
    return cookie
      .split(';')
      .filter((part, i) => i === 0 || !isForeign(part))
      .join(';');
  }
}
