/** Has a recording's requests answered anew, in the order in which they began, and judges each answer. */
import type { Difference } from '../diff/show.js';
import type { HarEntry } from '../har/types.js';
import type { Counterpart, Followed, Missing, Unanswered } from './counterpart.js';
import type { Examiner } from './examiner.js';
import { runSteps, type Schedule } from './schedule.js';
import type { Script, Step } from './script.js';
import { judge, type Verdict } from './verdict.js';

export interface Replay {
  readonly counterpart: Counterpart;
  /** The old build, which is asked too. */
  readonly baseline: Counterpart | undefined;
  readonly examiner: Examiner;
  readonly schedule: Schedule;
  readonly expectsFix: boolean;
}

interface Side {
  readonly status: number;
  readonly time: number;
}

/** A line of `--json`. Scripts rely on these names. */
export type Outcome = {
  readonly number: number;
  readonly method: string;
  readonly url: string;
  /** Only where a fix is expected. */
  readonly verdict?: Verdict;
  readonly missing?: readonly Missing[];
} & (
  | { readonly result: Unanswered['kind'] | 'added'; readonly reason: string }
  | {
      readonly result: 'same' | 'different';
      /** The number of the entry that it was compared with, if that is in a file. */
      readonly pair?: number;
      readonly recorded: Side;
      readonly replayed: Side;
      readonly differences: readonly Difference[];
      /** How many more the baseline explains. */
      readonly noise?: number;
      readonly notes: readonly string[];
      readonly followed: readonly Followed[];
      /** Redacted headers and query fields that were left out. */
      readonly withheld: readonly string[];
    }
);

/** `exchange` is the new one, redacted, if a request was sent. */
export type Report = (outcome: Outcome, exchange: HarEntry | undefined) => Promise<void>;

export function replay(script: Script, settings: Replay, report: Report): Promise<void> {
  settings.examiner.hideNames(script.secretNames);
  return runSteps(script.steps(), settings.schedule, (step) => replayOne(step, settings, report));
}

async function replayOne(step: Step, settings: Replay, report: Report): Promise<void> {
  const { counterpart, baseline, examiner, expectsFix } = settings;
  const { entry, number } = step;
  const { method, url } = entry.request;
  const [now, again] = await Promise.all([counterpart.ask(step), baseline?.ask(step)]);
  const judgement = expectsFix ? judge(step, now, again) : undefined;
  const verdict = judgement && { verdict: judgement.verdict };
  // Only when the exchange has been redacted is it known what its URL must not show.
  const which = (): Pick<Outcome, 'number' | 'method' | 'url'> => ({
    number,
    method,
    url: examiner.redactor.url(url),
  });
  const missing = now.missing?.length ? { missing: now.missing } : undefined;
  if (now.kind !== 'answered') {
    examiner.redact(now);
    const reason = now.entry?._error ?? now.reason;
    return report({ ...which(), result: now.kind, ...verdict, reason, ...missing }, now.entry);
  }

  const [recorded, replayed] = [entry, now.entry].map(({ response, time }) => ({
    status: response.status,
    time,
  })) as [Side, Side];
  const remarks = recorded.status === replayed.status ? [] : [...now.hints];
  if (again && again.kind !== 'answered')
    remarks.push(`the baseline gave no answer: ${examiner.redactor.text(again.reason)}`);
  if (judgement?.why) remarks.push(judgement.why);
  const { differences, notes, noise } = await examiner.compare(
    entry,
    now,
    again?.kind === 'answered' ? again : undefined,
  );
  const outcome: Outcome = {
    ...which(),
    result: differences.length > 0 ? 'different' : 'same',
    ...verdict,
    ...(now.number !== undefined && { pair: now.number }),
    recorded,
    replayed,
    differences,
    ...(baseline && { noise }),
    notes: [...notes, ...remarks],
    followed: now.followed,
    withheld: now.withheld,
    ...missing,
  };
  return report(outcome, now.entry);
}
