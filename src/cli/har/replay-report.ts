/** What `har replay` and `har diff` print: each entry that needs attention as it ends, then the totals. */
import { Latencies, type Percentiles } from '../../har/summary.js';
import type { Case } from '../../replay/outputs.js';
import type { Outcome } from '../../replay/replay.js';
import { isGood, type Verdict } from '../../replay/verdict.js';
import { countOf, countOfEntries, formatMs, jsonLine, textLines } from '../output/format.js';

/** Of each list in the summary. */
const MAX_LISTED = 20;
const BRIEF_LINES = 2;
const RESULTS = ['same', 'different', 'failed', 'skipped'] as const;

/** Keeps the first few keys, with the first text and the count of each. */
class Tally {
  readonly items = new Map<string, { readonly text: string; count: number }>();

  add(key: string, text = key): void {
    if (!this.items.has(key) && this.items.size < MAX_LISTED) this.items.set(key, { text, count: 0 });
    const item = this.items.get(key);
    if (item) item.count++;
  }
}

export class ReplayReport {
  count = 0;
  passed = true;
  readonly #json: boolean;
  readonly #results: Partial<Record<Outcome['result'], number>>;
  readonly #verdicts: Partial<Record<Verdict, number>> = {};
  readonly #recorded = new Latencies();
  readonly #replayed = new Latencies();
  readonly #withheld = new Tally();
  readonly #missing = new Tally();
  readonly #followed = new Tally();
  readonly #skips = new Tally();
  #noise = 0;

  constructor(json: boolean, results: readonly Outcome['result'][] = RESULTS) {
    this.#json = json;
    this.#results = Object.fromEntries(results.map((result) => [result, 0]));
  }

  /** Why no request was sent, if none was. `read` is the number of entries in the file. */
  whyNothing(read: number): string | undefined {
    if (this.count > this.#results.skipped!) return undefined;
    const reasons = [...this.#skips.items.values()].slice(0, 3).map(({ text }) => text);
    if (this.count > 0) return `nothing was sent, as every entry was skipped: ${reasons.join('. Or: ')}`;
    return `nothing was sent: ${read === 0 ? 'the file has no entries' : `the filters choose none of its ${countOfEntries(read)}`}`;
  }

  /** Gives the text to print, which is empty if there is nothing to say. */
  add(outcome: Outcome): string {
    const { result, verdict, missing = [] } = outcome;
    this.count++;
    this.passed &&= hasPassed(outcome);
    this.#results[result]!++;
    if (verdict) this.#verdicts[verdict] = (this.#verdicts[verdict] ?? 0) + 1;
    for (const { at, flag, why } of missing)
      this.#missing.add(flag, `${at}: ${why ?? 'no answer in the file gave it'}; ${flag} supplies it`);
    if (outcome.result === 'skipped') this.#skips.add(outcome.reason);
    if ('replayed' in outcome) {
      this.#recorded.add(outcome.recorded.time);
      this.#replayed.add(outcome.replayed.time);
      this.#noise += outcome.noise ?? 0;
      for (const name of outcome.withheld) this.#withheld.add(name);
      for (const { at, from } of outcome.followed) this.#followed.add(at, `from #${from}`);
    }
    if (this.#json) return jsonLine(outcome);
    const { summary, details } = describe(outcome);
    if (result === 'same' && hasPassed(outcome) && details.length === 0) return '';
    const title = `#${outcome.number} ${outcome.method} ${outcome.url.slice(0, 2000)}`;
    // What still works must not bury what does not.
    const isBrief = verdict === 'still works' && details.length > BRIEF_LINES + 1;
    const shown = isBrief
      ? [...details.slice(0, BRIEF_LINES), `and ${details.length - BRIEF_LINES} more`]
      : details;
    return textLines([`${title}: ${summary}`, ...shown.map((line) => `    ${line}`)]);
  }

  /** `fault` is why the run as a whole has failed. */
  summary(fault?: string): string {
    const [recorded, replayed] = [this.#recorded.percentiles(), this.#replayed.percentiles()];
    const verdicts = Object.keys(this.#verdicts).length > 0 ? this.#verdicts : undefined;
    const passed = this.passed && fault === undefined;
    if (this.#json)
      return jsonLine({
        summary: { count: this.count, ...this.#results, recorded, replayed, verdicts, passed, reason: fault },
      });
    const lines = [`${countOfEntries(this.count)}${this.count > 0 ? `: ${counted(this.#results)}` : ''}`];
    if (recorded) lines.push(`latency before: ${describeTimes(recorded)}`);
    if (replayed) lines.push(`latency after:  ${describeTimes(replayed)}`);
    if (this.#noise > 0) lines.push(`noise: ${countOf(this.#noise, 'difference')} that the baseline has too`);
    const followed = [...this.#followed.items].map(
      ([at, { text, count }]) => `${at} (${text}${count > 1 ? `, in ${count} requests` : ''})`,
    );
    if (followed.length > 0) lines.push(`followed: ${followed.join(', ')}`);
    if (this.#withheld.items.size > 0)
      lines.push(
        `redacted, so not sent: ${[...this.#withheld.items.keys()].join(', ')} (--header and --field supply values)`,
      );
    if (this.#missing.items.size > 0)
      lines.push('missing:', ...[...this.#missing.items.values()].map(({ text }) => `    ${text}`));
    if (fault !== undefined) lines.push(fault);
    else if (verdicts)
      lines.push(
        `${passed ? (verdicts.fixed ? 'fixed' : 'nothing had failed') : 'not fixed'}: ${counted(verdicts)}`,
      );
    return textLines(lines);
  }
}

export function caseOf(outcome: Outcome, exchange: Case['exchange']): Case {
  return { outcome, exchange, hasPassed: hasPassed(outcome), ...describe(outcome) };
}

function hasPassed({ result, verdict }: Outcome): boolean {
  return verdict ? isGood(verdict) : result === 'same' || result === 'skipped';
}

function describe(outcome: Outcome): Pick<Case, 'summary' | 'details'> {
  const { result, verdict } = outcome;
  if ('reason' in outcome)
    return { summary: `${verdict ? `${verdict}, ` : ''}${result}: ${outcome.reason}`, details: [] };
  const { recorded, replayed, differences, notes, number, pair = number } = outcome;
  const lines = differences.map(
    ({ at, recorded = '(none)', replayed = '(none)' }) => `${at}: ${recorded} -> ${replayed}`,
  );
  const status =
    verdict === 'still failing' && recorded.status === replayed.status ? [`status: ${replayed.status}`] : [];
  return {
    summary: `${verdict ?? result}${pair === number ? '' : `, as #${pair}`} (${formatMs(recorded.time)} -> ${formatMs(replayed.time)})`,
    details: [...status, ...lines, ...notes],
  };
}

function counted(counts: Readonly<Partial<Record<string, number>>>): string {
  return Object.entries(counts)
    .flatMap(([name, count]) => (count ? `${count} ${name}` : []))
    .join(', ');
}

function describeTimes({ p50, p95, max }: Percentiles): string {
  return `p50 ${formatMs(p50)}, p95 ${formatMs(p95)}, slowest ${formatMs(max)}`;
}
