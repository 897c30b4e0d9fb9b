/** What `har replay` prints: each entry that needs attention as it ends, then the totals. */
import { printable } from '../../core/errors.js';
import { Latencies, type Percentiles } from '../../har/summary.js';
import type { Outcome } from '../../replay/replay.js';
import { formatMs, jsonLine, countOfEntries } from '../output/format.js';

const MAX_WITHHELD_NAMES = 20;

export class ReplayReport {
  count = 0;
  readonly #json: boolean;
  readonly #results = { same: 0, different: 0, failed: 0, skipped: 0 };
  readonly #recorded = new Latencies();
  readonly #replayed = new Latencies();
  readonly #withheld = new Set<string>();

  constructor(json: boolean) {
    this.#json = json;
  }

  get passed(): boolean {
    return this.#results.different + this.#results.failed === 0;
  }

  /** Gives the text to print, which is empty if there is nothing to say. */
  add(outcome: Outcome): string {
    this.count++;
    this.#results[outcome.result]++;
    if ('replayed' in outcome) {
      this.#recorded.add(outcome.recorded.time);
      this.#replayed.add(outcome.replayed.time);
      for (const name of outcome.withheld)
        if (this.#withheld.size < MAX_WITHHELD_NAMES) this.#withheld.add(name);
    }
    return this.#json ? jsonLine(outcome) : toText(describe(outcome));
  }

  summary(): string {
    const [recorded, replayed] = [this.#recorded.percentiles(), this.#replayed.percentiles()];
    if (this.#json) return jsonLine({ summary: { count: this.count, ...this.#results, recorded, replayed } });
    const results = Object.entries(this.#results).filter(([, count]) => count > 0);
    const counts = results.map(([result, count]) => `${count} ${result}`).join(', ');
    const lines = [`${countOfEntries(this.count)}: ${counts || 'nothing to send'}`];
    if (recorded) lines.push(`latency before: ${describeTimes(recorded)}`);
    if (replayed) lines.push(`latency after:  ${describeTimes(replayed)}`);
    if (this.#withheld.size > 0)
      lines.push(
        `redacted, so not sent: ${[...this.#withheld].join(', ')} (--header and --field supply values)`,
      );
    return toText(lines);
  }
}

function describe(outcome: Outcome): string[] {
  const title = `#${outcome.number} ${outcome.method} ${outcome.url.slice(0, 2000)}`;
  if ('reason' in outcome) return [`${title}: ${outcome.result}: ${outcome.reason}`];
  const { result, recorded, replayed, differences, notes } = outcome;
  if (result === 'same' && notes.length === 0) return [];
  return [
    `${title}: ${result} (${formatMs(recorded.time)} -> ${formatMs(replayed.time)})`,
    ...differences.map(
      ({ at, recorded = '(none)', replayed = '(none)' }) => `    ${at}: ${recorded} -> ${replayed}`,
    ),
    ...notes.map((note) => `    ${note}`),
  ];
}

function describeTimes({ p50, p95, max }: Percentiles): string {
  return `p50 ${formatMs(p50)}, p95 ${formatMs(p95)}, slowest ${formatMs(max)}`;
}

function toText(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('');
}
