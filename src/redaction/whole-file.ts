/** The recorder's redaction, applied to a whole file of any origin. */
import type { RedactSettings } from '../core/settings.js';
import type { Members } from '../har/file/envelope.js';
import type { HarReader } from '../har/file/read.js';
import { Timeline } from '../har/file/timeline.js';
import { unpackBodies } from '../har/file/unpack.js';
import { harText } from '../har/file/write.js';
import type { HarEntry } from '../har/types.js';
import { leaveOut } from './bodies.js';
import { Redactor } from './redactor.js';

export interface ScrubOptions {
  readonly random: boolean;
  readonly dropUnread: boolean;
  /** For each body that stays unread, or is left out. */
  readonly onUnread: (entry: number, what: string, isLeftOut: boolean) => void;
  readonly onEntry: (hadSecrets: boolean) => void;
  readonly onOverflow: () => void;
}

/**
 * The text of the redacted file. A pipe can be read only once, so the entries wait, redacted, in a scratch file
 * until the last has told what else is to be swept from them. Each has a digit before it: whether it has changed.
 */
export async function* scrub(
  reader: HarReader,
  rules: RedactSettings,
  options: ScrubOptions,
): AsyncGenerator<string, void> {
  let current = 0;
  const redactor = new Redactor(rules, {
    random: options.random,
    onUnread(mimeType) {
      options.onUnread(current, mimeType, options.dropUnread);
      return options.dropUnread;
    },
  });
  const scratch = await Timeline.create();

  async function* entries(): AsyncGenerator<string, void> {
    const isStale = redactor.lateFinds > 0;
    for await (const line of scratch.sorted()) {
      const entry = isStale ? (JSON.parse(line.slice(1)) as HarEntry) : undefined;
      const isSwept = entry !== undefined && redactor.sweep(entry);
      options.onEntry(isSwept || line[0] === '1');
      yield isSwept ? JSON.stringify(entry) : line.slice(1);
    }
    if (redactor.overflowed) options.onOverflow();
  }

  try {
    let leading: string[] | undefined;
    for await (const { entry, number } of reader) {
      current = number;
      leading ??= Object.keys(reader.log);
      for (const { side, why } of await unpackBodies(entry, reader.path)) {
        const body = side === 'request' ? entry.request.postData! : entry.response.content;
        Reflect.deleteProperty(body, '_file');
        leaveOut(body, why);
        options.onUnread(number, why, true);
      }
      const before = JSON.stringify(entry);
      const after = JSON.stringify(redactor.entry(entry));
      await scratch.add(0, `${Number(after !== before)}${after}`);
    }
    const redacted = (members: Members): Members => redactor.members(structuredClone(members));
    // What stood after the entries stands after them again.
    let asked = 0;
    yield* harText(entries(), () => {
      const log = Object.entries(reader.log).filter(
        ([name]) => asked > 0 || leading?.includes(name) !== false,
      );
      const overflow = asked++ > 0 && redactor.overflowed && { _secretsOverflowed: true };
      return { root: redacted(reader.root), log: { ...redacted(Object.fromEntries(log)), ...overflow } };
    });
  } finally {
    await scratch.close();
  }
}
