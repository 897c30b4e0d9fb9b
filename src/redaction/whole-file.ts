/** The recorder's redaction, applied to a whole file of any origin. */
import type { RedactSettings } from '../core/settings.js';
import type { Members } from '../har/file/envelope.js';
import type { HarReader } from '../har/file/read.js';
import { harText } from '../har/file/write.js';
import { splitUrl } from '../har/recorded/message.js';
import { Redactor } from './redactor.js';

/** The text of the redacted file. */
export function scrub(
  reader: HarReader,
  rules: RedactSettings,
  onEntry: (hadSecrets: boolean) => void,
): AsyncGenerator<string, void> {
  const redactor = new Redactor(rules);

  async function* entries(): AsyncGenerator<string, void> {
    for await (const { entry } of reader) {
      const before = JSON.stringify(entry);
      const after = JSON.stringify(redactor.entry(entry));
      onEntry(after !== before);
      yield after;
    }
  }

  // A page's title is often its URL.
  const redactString = (text: string): string => (splitUrl(text) ? redactor.url(text) : redactor.text(text));
  const redacted = (members: Members): Members =>
    JSON.parse(JSON.stringify(members), (_, value: unknown) =>
      typeof value === 'string' ? redactString(value) : value,
    ) as Members;
  return harText(entries(), () => ({ root: redacted(reader.root), log: redacted(reader.log) }));
}
