/**
 * acme-client, with its transport replaced. Its own is one axios instance for the whole process, which has no
 * timeout and no CA per client, cannot be aborted, sleeps for as long as any `Retry-After` says, and turns
 * a refused connection into a TypeError. This is the only reach into the library's internals, and the reason why
 * package.json names its exact version.
 */
import { Agent } from 'node:https';
import acme from 'acme-client';
import { HartapError, messageOf } from '../../core/errors.js';
import { RetryLater } from './protocol.js';

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_RESPONSE_BYTES = 1 << 20;

export interface ClientOptions {
  readonly directory: string;
  /** PEM. Without it, Node's built-in authorities verify the server. */
  readonly ca: string | undefined;
  readonly accountKey: string;
  readonly signal: AbortSignal;
}

interface Internals {
  http: { request(url: string, method: string, options?: { data?: unknown }): Promise<unknown> };
}

export function createClient({ directory, ca, accountKey, signal }: ClientOptions): acme.Client {
  const client = new acme.Client({ directoryUrl: directory, accountKey });
  // A new instance has none of the library's interceptors.
  const transport = acme.axios.create({
    headers: { 'Content-Type': 'application/jose+json' },
    httpsAgent: new Agent({ ca }),
    proxy: false,
    maxRedirects: 0,
    maxContentLength: MAX_RESPONSE_BYTES,
    timeout: REQUEST_TIMEOUT_MS,
    validateStatus: null,
    signal,
  });
  (client as unknown as Internals).http.request = async (url, method, options) => {
    const response = await transport
      .request<{ detail?: string } | null>({ url, method, data: options?.data })
      .catch((error: unknown) => {
        throw new HartapError('ACME', `no answer from ${url}: ${messageOf(error)}`, (error as Error).cause);
      });
    if (response.status !== 429 && response.status < 500) return response;
    const message = `${url} answered ${response.status}: ${response.data?.detail ?? response.statusText}`;
    throw new RetryLater(message, retryAfterMs(String(response.headers['retry-after'])));
  };
  return client;
}

/** Seconds or a date; 0 for anything else. */
function retryAfterMs(value: string): number {
  const waitMs = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return waitMs > 0 ? waitMs : 0;
}
