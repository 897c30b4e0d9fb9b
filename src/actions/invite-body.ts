/** For an action that reads a request's body itself, and may still pass the request on. */
import { expectsContinue, type BodySource, type Exchange } from '../core/exchange.js';
import { removeHeader } from '../core/headers.js';

/** Answers `Expect: 100-continue`, so that no upstream does so again. Undefined without a body: a tunnel's must not be read. */
export function inviteBody({ request, response, body }: Exchange): BodySource | undefined {
  if (!body || request.follows === 'nothing') return undefined;
  if (expectsContinue(request)) {
    removeHeader(request.headers, 'expect');
    response.inform({ status: 100, reason: '', headers: [], follows: 'nothing' });
  }
  return body;
}
