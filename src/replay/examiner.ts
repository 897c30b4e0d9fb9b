/**
 * Compares a recorded exchange with a new one, and keeps the secrets of both out of all that is shown or stored.
 * Every new exchange is redacted, by one redactor that also knows what was followed and what the user gave. If the
 * answers differ, the redacted ones are compared again: so two secrets count as equal, and no excerpt has a part of one.
 */
import { answerOfEntry, type Answer } from '../diff/answer.js';
import { compare, type Comparison } from '../diff/compare.js';
import type { Ignored } from '../diff/json-paths.js';
import { percentEncoded } from '../diff/likeness.js';
import type { HarEntry } from '../har/types.js';
import { BUILT_IN_RULES, Redactor } from '../redaction/redactor.js';
import type { Answered, Unanswered } from './counterpart.js';
import { copyOf } from './follow/follower.js';

/** A shorter secret has no copies that could be told from other text, so it is known by its name. */
const MIN_SWEPT_CHARS = 6;
const MAX_SECRET_NAMES = 100;

export class Examiner {
  readonly redactor = new Redactor();
  readonly #ignored: Ignored;
  readonly #names = new Set<string>();

  constructor(ignored: Ignored) {
    this.#ignored = ignored;
  }

  readonly isSecret = (name: string, value: string): boolean => {
    const query = `?${percentEncoded(name)}=${percentEncoded(value)}`;
    return this.redactor.url(query) !== query;
  };

  /** Changes the new entries, and may change the recorded one. */
  async compare(recorded: HarEntry, now: Answered, baseline: Answered | undefined): Promise<Comparison> {
    const attempt = async (rename: (value: string) => string): Promise<Comparison> =>
      compare(await answerOfEntry(recorded), await answerOf(now, rename), {
        ignored: this.#ignored,
        baseline: baseline && (await answerOf(baseline, rename)),
      });
    const plain = await attempt(String);
    this.redact(now);
    if (plain.differences.length === 0) return plain;
    if (baseline) this.redact(baseline);
    this.redactor.entry(recorded);
    // The recorded entry may have shown a secret that the new one repeats.
    this.redactor.sweep(now.entry);
    const redacted = await attempt((value) => this.redactor.withoutCopies(value));
    // Redaction leaves out a body that it cannot read, which does not make that body the same.
    if (redacted.differences.length > 0 || redacted.notes.length === plain.notes.length) return redacted;
    return { ...plain, differences: [{ at: 'body', recorded: '(not shown)', replayed: '(not shown)' }] };
  }

  redact({ entry, secrets = [] }: Answered | Unanswered): void {
    for (const { name, value } of secrets) {
      if (value.length >= MIN_SWEPT_CHARS) this.redactor.know(value);
      else if (name !== '') this.#addName(name.toLowerCase());
    }
    if (entry) this.redactor.entry(entry);
  }

  #addName(name: string): void {
    if (this.#names.has(name) || this.#names.size === MAX_SECRET_NAMES) return;
    const names = [...this.#names.add(copyOf(name))];
    this.redactor.configure({ ...BUILT_IN_RULES, headers: names, fields: names });
  }
}

async function answerOf(
  { entry, aliases, number }: Answered,
  rename: (value: string) => string,
): Promise<Answer> {
  const renamed = new Map([...aliases].map(([recorded, live]) => [rename(recorded), rename(live)]));
  return { ...(await answerOfEntry(entry)), isStored: number !== undefined, aliases: renamed };
}
