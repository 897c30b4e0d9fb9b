/** The files that a replay writes. Their items wait in a scratch file, so each appears whole when the replay has ended. */
import { printable } from '../core/errors.js';
import { harHead } from '../har/file/layout.js';
import { writeOutput } from '../har/file/output.js';
import { Timeline } from '../har/file/timeline.js';
import { harText } from '../har/file/write.js';
import { startOf } from '../har/normalise.js';
import type { HarEntry } from '../har/types.js';
import type { Redactor } from '../redaction/redactor.js';
import type { Outcome } from './replay.js';

const CHUNK_CHARS = 128 * 1024;

/** What became of an entry, for people. */
export interface Case {
  readonly outcome: Outcome;
  readonly exchange: HarEntry | undefined;
  readonly hasPassed: boolean;
  readonly summary: string;
  readonly details: readonly string[];
}

export abstract class Output {
  readonly #path: string;
  protected readonly items: Timeline;
  /** What it has found secret late is swept from the earlier items. */
  protected readonly redactor: Redactor;

  constructor(path: string, items: Timeline, redactor: Redactor) {
    this.redactor = redactor;
    this.#path = path;
    this.items = items;
  }

  abstract add(each: Case): Promise<void>;

  /** `fault` says why the run as a whole has failed. The path has been checked against the input. */
  write(fault: string | undefined): Promise<void> {
    return writeOutput(this.#path, this.text(fault), { inputs: [] });
  }

  close(): Promise<void> {
    return this.items.close();
  }

  protected abstract text(fault: string | undefined): AsyncIterable<string>;
}

/** The new exchanges. */
export class Exchanges extends Output {
  async add({ outcome, exchange }: Case): Promise<void> {
    if (exchange)
      await this.items.add(startOf(exchange), JSON.stringify({ ...exchange, _replayOf: outcome.number }));
  }

  protected text(): AsyncIterable<string> {
    const log = (): Record<string, unknown> => ({
      ...harHead({}),
      ...(this.redactor.overflowed && { _secretsOverflowed: true }),
    });
    return harText(this.#entries(), () => ({ root: {}, log: log() }));
  }

  async *#entries(): AsyncGenerator<string, void> {
    const isStale = this.redactor.lateFinds > 0;
    for await (const json of this.items.sorted()) {
      const entry = isStale ? (JSON.parse(json) as HarEntry) : undefined;
      yield entry && this.redactor.sweep(entry) ? JSON.stringify(entry) : json;
    }
  }
}

/** One test case for each entry, in the form that Jenkins, GitLab and others read. */
export class Junit extends Output {
  readonly #suite: string;
  readonly #counts = { tests: 0, failures: 0, errors: 0, skipped: 0 };
  #totalMs = 0;

  constructor(path: string, items: Timeline, redactor: Redactor, suite: string) {
    super(path, items, redactor);
    this.#suite = suite;
  }

  async add({ outcome, hasPassed, summary, details }: Case): Promise<void> {
    const { number, method, url, result } = outcome;
    const ms = 'replayed' in outcome ? outcome.replayed.time : 0;
    const fault = result === 'failed' ? 'error' : 'failure';
    const excuse = result === 'skipped' ? 'skipped' : undefined;
    const element = hasPassed ? excuse : fault;
    this.#totalMs += ms;
    await this.items.add(
      number,
      this.#case(`#${number} ${method} ${url.slice(0, 2000)}`, ms, element, summary, details),
    );
  }

  protected async *text(fault: string | undefined): AsyncGenerator<string, void> {
    const last = fault === undefined ? '' : this.#case('replay', 0, 'failure', fault, []);
    const totals = attributes({ name: this.#suite, ...this.#counts, time: seconds(this.#totalMs) });
    let text = `<?xml version="1.0" encoding="UTF-8"?>\n<testsuites${totals}>\n<testsuite${totals}>\n`;
    for await (const each of this.items.sorted()) {
      text +=
        this.redactor.lateFinds > 0
          ? each.replace(/(?<=>)[^<]+|(?<= (?:name|message)=")[^"]+/g, (part) =>
              this.redactor.withoutCopies(part),
            )
          : each;
      if (text.length < CHUNK_CHARS) continue;
      yield text;
      text = '';
    }
    yield `${text}${last}</testsuite>\n</testsuites>\n`;
  }

  #case(
    name: string,
    ms: number,
    element: 'failure' | 'error' | 'skipped' | undefined,
    message: string,
    details: readonly string[],
  ): string {
    this.#counts.tests++;
    if (element) this.#counts[element === 'skipped' ? element : (`${element}s` as const)]++;
    const text = details.map(escaped).join('\n');
    const content = element
      ? `<${element}${attributes({ message })}>${text}</${element}>`
      : text && `<system-out>${text}</system-out>`;
    return `<testcase${attributes({ name, classname: this.#suite, time: seconds(ms) })}>${content}</testcase>\n`;
  }
}

function seconds(ms: number): string {
  return (ms / 1000).toFixed(3);
}

function attributes(values: Readonly<Record<string, string | number>>): string {
  return Object.entries(values)
    .map(([name, value]) => ` ${name}="${escaped(String(value))}"`)
    .join('');
}

/** XML 1.0 has no way to write control characters, lone surrogates or these two. */
function escaped(text: string): string {
  const entities: Readonly<Record<string, string>> = {
    '&': '&amp;',
    '<': '&lt;',
    '>': '&gt;',
    '"': '&quot;',
  };
  return printable(text).replace(/[&<>"\ufffe\uffff\p{Cs}]/gu, (char) => entities[char] ?? '\ufffd');
}
