/** Whether a new answer shows a fix. That is judged by how the exchange ended, since a fix may change any body. */
import { isRedirect, leadAlike, pathOf } from '../diff/redirects.js';
import { valueOf } from '../har/recorded/message.js';
import { hasFailed } from '../har/select.js';
import type { HarEntry } from '../har/types.js';
import type { Answered, Unanswered } from './counterpart.js';
import type { Step } from './script.js';
import { isEventStream } from './server.js';

const SIGN_IN = /log[-_]?[io]n(?![a-z])|sign[-_]?in(?![a-z])|\b(?:sso|authorize)\b/i;

/** Scripts rely on these names. `unproven` and `untested` were not sent: the first had failed, the second not. */
export type Verdict = 'fixed' | 'still failing' | 'unproven' | 'still works' | 'broken' | 'untested';

export function isGood(verdict: Verdict): boolean {
  return verdict === 'fixed' || verdict === 'still works' || verdict === 'untested';
}

/** To be asked before either entry is redacted. */
export function verdictOn({ entry, isDependency }: Step, asked: Answered | Unanswered): Verdict {
  // An application may hand out a token with a refusal, and an entry that is here only for that may do so again.
  const isChallenge = isDependency && entry.response.status >= 400 && entry.response.status < 500;
  const hadFailed = hasFailed(entry) && !isChallenge;
  if (asked.kind === 'skipped') return hadFailed ? 'unproven' : 'untested';
  if (asked.kind !== 'answered') return hadFailed ? 'still failing' : 'broken';
  if (isChallenge && asked.entry.response.status === entry.response.status) return 'still works';
  const succeeds =
    !hasFailed(asked.entry) && !sendsToSignIn(entry, asked.entry) && hasEnded(entry, asked.entry);
  if (hadFailed) return succeeds ? 'fixed' : 'still failing';
  return succeeds && (isChallenge || endsAlike(entry, asked.entry)) ? 'still works' : 'broken';
}

function redirectOf({ response: { status, headers } }: HarEntry): string | undefined {
  const location = valueOf(headers, 'location');
  return isRedirect({ status, location }) ? location : undefined;
}

/** A request that has lost its session does not reach the fault. */
function sendsToSignIn(recorded: HarEntry, now: HarEntry): boolean {
  const isNew = !SIGN_IN.test(redirectOf(recorded) ?? '') && !SIGN_IN.test(pathOf(recorded.request.url));
  return isNew && SIGN_IN.test((redirectOf(now) ?? '').replace(/^\w+:\/\/[^/]*/, ''));
}

/** An answer that had broken off is not mended by one that never ends. */
function hasEnded(recorded: HarEntry, { response: { content } }: HarEntry): boolean {
  return (
    !content._truncated ||
    recorded._incomplete === true ||
    isEventStream(content.mimeType) ||
    !hasFailed(recorded)
  );
}

/** A form that is shown again, where it had led on, was refused. */
function endsAlike(recorded: HarEntry, now: HarEntry): boolean {
  const [before, after] = [redirectOf(recorded), redirectOf(now)];
  if (recorded.response.status <= 0 || before === after) return true;
  return before !== undefined && after !== undefined && leadAlike(pathOf(before), pathOf(after));
}
