/** With `host_header: target` an application knows only its inner address. Where it names that, the client gets ours. */
import { ResponseRelay, type Exchange, type Layer, type ResponseHead } from '../core/exchange.js';
import { isNamed } from '../core/headers.js';
import { hostOf } from '../core/matching/host-patterns.js';
import { originForm } from '../core/matching/paths.js';
import { outerAuthority, Readdresser, type Inner } from './readdress.js';
import type { Prefixes } from './strip-prefix.js';

/** `authorities` has the targets' names, as they are sent in `Host`. */
export function publicAddress(authorities: ReadonlySet<string>, prefixes: Prefixes | undefined): Layer {
  const inner: Inner = {
    hasAuthority: (authority) => authorities.has(authority),
    hasCookieDomain: (domain) => [...authorities].some((authority) => hostOf(authority) === domain),
  };
  return (next) => (exchange) => {
    const { scheme, authority, headers, target } = exchange.request;
    const outer = outerAuthority(headers, authority);
    if (outer !== '')
      exchange.response = new Readdressed(
        exchange,
        new Readdresser(scheme, outer, prefixes?.of(target) ?? '', inner),
      );
    next(exchange);
  };
}

class Readdressed extends ResponseRelay {
  readonly #exchange: Exchange;
  readonly #readdresser: Readdresser;

  constructor(exchange: Exchange, readdresser: Readdresser) {
    super(exchange.response);
    this.#exchange = exchange;
    this.#readdresser = readdresser;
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
      if (isNamed(headers[i]!, 'location') && this.#asksForTls(headers[i + 1]!)) continue;
      headers[i + 1] = this.#readdresser.field(headers[i]!, headers[i + 1]!);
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
}
