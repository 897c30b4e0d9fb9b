/** `hartap har redact`. */
import { writeOutput } from '../../har/file/output.js';
import { newestInput } from '../../har/inputs/inputs.js';
import { scrub } from '../../redaction/whole-file.js';
import { countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { MAX_WARNINGS, report, type OutOptions } from './rewriting.js';

export interface RedactOptions extends OutOptions {
  readonly header?: string[];
  readonly field?: string[];
  readonly keep?: string[];
  readonly personal?: boolean;
  readonly random?: boolean;
  readonly dropUnread?: boolean;
}

export async function redactFile(file: string, options: RedactOptions, terminal: Terminal): Promise<void> {
  const { out, force, header: headers = [], field: fields = [], keep = [], personal } = options;
  let [count, changed, unread] = [0, 0, 0];
  const reader = open(await newestInput(file, terminal), terminal);
  const text = scrub(
    reader,
    { headers, fields, keep, personal },
    {
      random: options.random === true,
      dropUnread: options.dropUnread === true,
      onEntry(hadSecrets) {
        count++;
        if (hadSecrets) changed++;
      },
      onUnread(entry, what, isLeftOut) {
        const fate = isLeftOut
          ? 'was left out'
          : 'could not be read, and may hold secrets; --drop-unread leaves it out';
        if (++unread <= MAX_WARNINGS)
          terminal.remark(`warning: entry ${entry}: a body (${what.slice(0, 80)}) ${fate}`);
      },
      onOverflow: () =>
        terminal.remark(
          'warning: the file has more secrets than can be remembered, so copies of some may be left',
        ),
    },
  );
  await writeOutput(out, text, { inputs: [file], force });
  if (unread > MAX_WARNINGS)
    terminal.remark(`warning: and ${unread - MAX_WARNINGS} more bodies could not be read`);
  await report(terminal, out, `${out}: ${countOfEntries(count)}, with secrets replaced in ${changed}`);
}
