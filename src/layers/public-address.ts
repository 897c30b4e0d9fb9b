/** With `host_header: target` an application knows only its inner address. Where it names that, the client gets ours. */
import { ResponseRelay, type Exchange, type Layer, type ResponseHead } from '../core/exchange.js';
import { getHeader, isAuthority, tokensOf } from '../core/headers.js';
import { hostOf } from '../core/matching/host-patterns.js';
import { escapeByte, normalisePath, originForm } from '../core/matching/paths.js';
import type { Prefixes } from './strip-prefix.js';

/** For each field, where a URL begins in it. The groups are what stands before it, its scheme and its authority. */
const URL_PLACES = new Map([
  ['location', /^()(https?:)?\/\/([^/?#]+)/gi],
  ['content-location', /^()(https?:)?\/\/([^/?#]+)/gi],
  ['refresh', /^([\d.]+[;,] *(?:url *= *)?["']?)(https?:)?\/\/([^/?#"']+)/gi],
  ['link', /(<)(https?:)?\/\/([^/?#<>]+)/gi],
]);

/** `inner` has the targets' names, as they are sent in `Host`. */
export function publicAddress(inner: ReadonlySet<string>, prefixes: Prefixes | undefined): Layer {
  return (next) => (exchange) => {
    const { authority, headers, target } = exchange.request;
    // By now the header is our own or a trusted proxy's.
    const [forwarded = authority] = tokensOf(getHeader(headers, 'x-forwarded-host') ?? '');
    const outer = isAuthority(forwarded) ? forwarded : authority;
    if (outer !== '') exchange.response = new Readdressed(exchange, outer, prefixes?.of(target) ?? '', inner);
    next(exchange);
  };
}

class Readdressed extends ResponseRelay {
  readonly #exchange: Exchange;
  readonly #scheme: string;
  readonly #outer: string;
  /** What `strip_prefix` hides from the application. */
  readonly #prefix: string;
  readonly #inner: ReadonlySet<string>;

  constructor(exchange: Exchange, outer: string, prefix: string, inner: ReadonlySet<string>) {
    super(exchange.response);
    this.#exchange = exchange;
    this.#scheme = exchange.request.scheme;
    this.#outer = outer;
    this.#prefix = prefix;
    this.#inner = inner;
  }

  borrows(bytes: number): boolean {
    return this.next.borrows?.(bytes) ?? false;
  }

  override inform(head: ResponseHead): void {
    this.next.inform(this.#rewritten(head));
  }

  override head(head: ResponseHead): void {
    this.next.head(this.#rewritten(head));
  }

  #rewritten(head: ResponseHead): ResponseHead {
    const { headers } = head;
    for (let i = 0; i < headers.length; i += 2) {
      const name = headers[i]!.toLowerCase();
      if (name === 'location' && this.#asksForTls(headers[i + 1]!)) continue;
      const places = URL_PLACES.get(name);
      if (places) headers[i + 1] = headers[i + 1]!.replace(places, this.#readdress);
      else if (name === 'set-cookie') headers[i + 1] = this.#forOuterHost(headers[i + 1]!);
    }
    return head;
  }

  /** A plain target sends the client to the same page on its own https side. Made ours, that would be a loop. */
  #asksForTls(location: string): boolean {
    const { request, upstream } = this.#exchange;
    if ((request.method !== 'GET' && request.method !== 'HEAD') || upstream?.target.startsWith('https'))
      return false;
    return /^https:/i.test(location) && originForm(location) === request.target;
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
    if (!this.#inner.has(spelt) && !this.#inner.has(short)) return whole;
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
      return [...this.#inner].some((authority) => hostOf(authority) === domain);
    };
    return cookie
      .split(';')
      .filter((part, i) => i === 0 || !isForeign(part))
      .join(';');
  }
}
