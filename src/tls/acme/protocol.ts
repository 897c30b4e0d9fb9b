/** What an order and its callers share. It is apart so that they need not load acme-client. */
import { HartapError } from '../../core/errors.js';
import type { KeyPair } from '../credentials.js';

export type ChallengeAnswer =
  | { readonly type: 'http-01'; readonly token: string; readonly keyAuthorization: string }
  | { readonly type: 'tls-alpn-01'; readonly domain: string; readonly certificate: KeyPair };

/** Has every listener give this answer for as long as `validate` runs. */
export type Announce = (answer: ChallengeAnswer, validate: () => Promise<void>) => Promise<void>;

/** The server refused, and said with `Retry-After` when to come back (RFC 8555, section 6.6). */
export class RetryLater extends HartapError {
  readonly waitMs: number;

  constructor(message: string, waitMs: number) {
    super('ACME', message);
    this.waitMs = waitMs;
  }
}
