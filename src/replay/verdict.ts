/** Whether a new answer shows a fix. That is judged by how the exchange ended, since a fix may change any body. */
import { destinationOf, leadAlike } from '../diff/redirects.js';
import { isEventStream } from '../har/recorded/body.js';
import { splitUrl, valueOf } from '../har/recorded/message.js';
import { hasFailed } from '../har/select.js';
import type { HarEntry } from '../har/types.js';
import type { Answered, Unanswered } from './counterpart.js';
import type { Step } from './script.js';

const SIGN_IN = /log[-_]?[io]n(?![a-z])|sign[-_]?in(?![a-z])|\b(?:sso|authorize)\b/i;
const PASSWORD_INPUT = /\stype=["']?password/i;

/** Scripts rely on these names. */
export type Verdict = 'fixed' | 'still failing' | 'unproven' | 'still works' | 'broken' | 'untested';

export interface Judgement {
  readonly verdict: Verdict;
  /** Where the status does not tell. */
  readonly why?: string;
}

export function isGood(verdict: Verdict): boolean {
  return verdict === 'fixed' || verdict === 'still works' || verdict === 'untested';
}

/** To be asked before any entry is redacted. `again` is from the old build. */
export function judge(
  { entry, isDependency }: Step,
  now: Answered | Unanswered,
  again: Answered | Unanswered | undefined,
): Judgement {
  const { status } = entry.response;
  // An application may hand out a token with a refusal, and an entry that is here only for that may do so again.
  const isChallenge = isDependency && status >= 400 && status < 500;
  const hadFailed = hasFailed(entry) && !isChallenge;
  const bad = hadFailed ? 'still failing' : 'broken';
  if (now.kind === 'skipped') return { verdict: hadFailed ? 'unproven' : 'untested' };
  if (now.kind !== 'answered') return { verdict: bad };
  if (isChallenge && now.entry.response.status === status) return { verdict: 'still works' };
  if (hasFailed(now.entry)) return { verdict: bad };
  if (asksToSignIn(entry, now)) return { verdict: bad, why: 'the answer asks for a login' };
  if (!hadFailed) return { verdict: isChallenge || endsAlike(entry, now) ? 'still works' : 'broken' };

  const { content } = now.entry.response;
  if (content._truncated && !entry._incomplete && !isEventStream(content.mimeType))
    return { verdict: bad, why: 'the body did not end' };
  if (now.lacksSession === 'surely' || (now.lacksSession && redirectOf(now.entry) !== undefined))
    return {
      verdict: 'unproven',
      why: 'it was sent without its session, so it may not have reached the fault',
    };
  if (again?.kind === 'answered' && !hasFailed(again.entry))
    return { verdict: 'unproven', why: 'the baseline does not fail either' };
  return { verdict: 'fixed' };
}

function redirectOf({ response: { status, headers } }: HarEntry): string | undefined {
  return destinationOf({ status, location: valueOf(headers, 'location') });
}

/** In a way that the recorded exchange did not. */
function asksToSignIn(recorded: HarEntry, { entry: now, lacksSession }: Answered): boolean {
  const leadsThere = (entry: HarEntry): boolean =>
    redirectOf(entry) !== undefined &&
    SIGN_IN.test(valueOf(entry.response.headers, 'location')!.replace(/^\w+:\/\/[^/]*/, ''));
  const hasForm = ({ response }: HarEntry): boolean => PASSWORD_INPUT.test(response.content.text ?? '');
  if (SIGN_IN.test(splitUrl(recorded.request.url)?.target.split('?', 1)[0] ?? '')) return false;
  return (
    (leadsThere(now) && !leadsThere(recorded)) ||
    (lacksSession !== undefined && hasForm(now) && !hasForm(recorded))
  );
}

/** A form that is shown again, where it had led on, was refused. */
function endsAlike(recorded: HarEntry, now: Answered): boolean {
  const [before, after] = [redirectOf(recorded), redirectOf(now.entry)];
  if (recorded.response.status <= 0 || before === after) return true;
  return before !== undefined && after !== undefined && leadAlike(before, after, now.aliases);
}
