/** What the commands that write a new file from old ones share. */
import { printable } from '../../core/errors.js';
import { readHar, type HarReader } from '../../har/file/read.js';
import { countOf } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';

export interface OutOptions {
  readonly out: string;
  readonly force?: boolean;
}

export const entries = (count: number): string => countOf(count, 'entry', 'entries');

export function open(file: string, terminal: Terminal): HarReader {
  return readHar(file, { onProgress: terminal.reading(file) });
}

/** On standard error if the result itself takes standard output. */
export async function report(terminal: Terminal, out: string | undefined, line: string): Promise<void> {
  if (out === '-' || out === '/dev/stdout') terminal.remark(line);
  else await terminal.print(`${printable(line)}\n`);
}
