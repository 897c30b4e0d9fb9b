/** `Max-Forwards` on OPTIONS and TRACE (RFC 9110 section 7.6.2). */
import { answer } from '../core/answer.js';
import type { Layer } from '../core/exchange.js';
import { getHeader, setHeader } from '../core/headers.js';

const MAX_HOPS = 2 ** 31 - 1;
const ALLOW = ['Allow', 'GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS'];

export const countHop: Layer = (next) => (exchange) => {
  const { method, headers } = exchange.request;
  const hops = method === 'OPTIONS' || method === 'TRACE' ? getHeader(headers, 'max-forwards') : undefined;
  if (hops === undefined || !/^\d+$/.test(hops)) return next(exchange);
  // The echo that TRACE asks for would show a script the cookies that it may not read.
  if (Number(hops) === 0)
    return answer(exchange, {
      status: method === 'TRACE' ? 405 : 200,
      headers: ALLOW,
      body: Buffer.alloc(0),
    });
  setHeader(headers, 'Max-Forwards', String(Math.min(Number(hops) - 1, MAX_HOPS)));
  next(exchange);
};
