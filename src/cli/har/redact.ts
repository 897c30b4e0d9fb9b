/** `hartap har redact`. */
import { newestFile } from '../../har/file/folder.js';
import { writeOutput } from '../../har/file/output.js';
import { scrub } from '../../redaction/whole-file.js';
import { countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { report, type OutOptions } from './rewriting.js';

export interface RedactOptions extends OutOptions {
  readonly header?: string[];
  readonly field?: string[];
  readonly keep?: string[];
}

export async function redactFile(file: string, options: RedactOptions, terminal: Terminal): Promise<void> {
  const { out, force, header: headers = [], field: fields = [], keep = [] } = options;
  let [count, changed] = [0, 0];
  const reader = open(await newestFile(file, terminal), terminal);
  const text = scrub(reader, { headers, fields, keep }, (hadSecrets) => {
    count++;
    if (hadSecrets) changed++;
  });
  await writeOutput(out, text, { inputs: [file], force });
  await report(terminal, out, `${out}: ${countOfEntries(count)}, with secrets replaced in ${changed}`);
}
