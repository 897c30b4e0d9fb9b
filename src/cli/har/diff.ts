/** `hartap har diff`. */
import { HartapError } from '../../core/errors.js';
import { parsePattern } from '../../diff/json-paths.js';
import type { HarReader } from '../../har/file/read.js';
import { newestInput } from '../../har/inputs/inputs.js';
import { compareFiles } from '../../replay/files.js';
import { keepHeapSmall } from '../../replay/memory.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { ReplayReport } from './replay-report.js';

export interface DiffOptions {
  readonly baseline?: string;
  readonly ignore?: string[];
  readonly json?: boolean;
}

export async function diffFiles(
  old: string,
  now: string,
  options: DiffOptions,
  terminal: Terminal,
): Promise<void> {
  if ([old, now, options.baseline].filter((path) => path === '-').length > 1)
    throw new HartapError('USAGE', 'only one of the files can be standard input');
  keepHeapSmall();
  const ignored = (options.ignore ?? []).map(parsePattern);
  const read = async (path: string): Promise<HarReader> => open(await newestInput(path, terminal), terminal);
  const [before, after] = [await read(old), await read(now)];
  const baseline = options.baseline === undefined ? undefined : await read(options.baseline);
  const report = new ReplayReport(options.json === true, ['same', 'different', 'removed', 'added']);
  await compareFiles({ before, after, baseline }, ignored, async (outcome) => {
    const text = report.add(outcome);
    if (!report.passed) process.exitCode = 1;
    if (text) await terminal.print(text);
    terminal.progress('comparing', report.count, 0);
  });
  await terminal.print(report.summary());
}
