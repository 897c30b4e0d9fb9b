/** `request_headers` and `response_headers`. */
import { ResponseRelay, type Exchange, type Layer, type ResponseHead } from '../exchange.js';
import { getHeader, removeHeader, setHeader, type RawHeaders } from '../headers.js';
import type { HeaderRules } from '../settings.js';
import { compileTemplate } from './templates.js';

type Apply = (headers: RawHeaders, exchange: Exchange) => void;

function compile({ set, remove }: HeaderRules): Apply {
  const templates = set.map(([name, text]) => [name, compileTemplate(text)] as const);
  return (headers, exchange) => {
    for (const name of remove) removeHeader(headers, name);
    for (const [name, template] of templates) setHeader(headers, name, template(exchange));
  };
}

export function requestRules(rules: HeaderRules): Layer {
  const apply = compile(rules);
  return (next) => (exchange) => {
    const { request } = exchange;
    apply(request.headers, exchange);
    // Without a Host, the upstream gets the target's.
    if (getHeader(request.headers, 'host') === undefined) request.authority = '';
    next(exchange);
  };
}

class RuledResponse extends ResponseRelay {
  readonly #exchange: Exchange;
  readonly #apply: Apply | undefined;

  constructor(exchange: Exchange, apply: Apply | undefined) {
    super(exchange.response);
    this.#exchange = exchange;
    this.#apply = apply;
  }

  borrows(bytes: number): boolean {
    return this.next.borrows?.(bytes) ?? false;
  }

  override head(head: ResponseHead): void {
    if (getHeader(head.headers, 'x-request-id') === undefined)
      head.headers.push('X-Request-Id', this.#exchange.id);
    this.#apply?.(head.headers, this.#exchange);
    this.next.head(head);
  }
}

/** Every response gets `X-Request-Id` first, so that a rule can remove it. */
export function responseRules(rules: HeaderRules | undefined): Layer {
  const apply = rules && compile(rules);
  return (next) => (exchange) => {
    exchange.response = new RuledResponse(exchange, apply);
    next(exchange);
  };
}
