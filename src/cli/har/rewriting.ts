/** What the commands that write a new file from old ones share. */
import { printable } from '../../core/errors.js';
import type { Terminal } from '../output/terminal.js';

export interface OutOptions {
  readonly out: string;
  readonly force?: boolean;
}

/** Of one kind. The rest are only counted. */
export const MAX_WARNINGS = 5;

/** On standard error if the result itself takes standard output. */
export async function report(terminal: Terminal, out: string | undefined, line: string): Promise<void> {
  if (out === '-' || out === '/dev/stdout') terminal.remark(line);
  else await terminal.print(`${printable(line)}\n`);
}
