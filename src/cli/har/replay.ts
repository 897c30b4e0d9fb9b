/** `hartap har replay`. */
import { HartapError } from '../../core/errors.js';
import { isToken } from '../../core/headers.js';
import { parsePattern } from '../../diff/json-paths.js';
import { newestFile } from '../../har/file/folder.js';
import type { Field } from '../../har/recorded/message.js';
import { selector, type FilterOptions } from '../../har/select.js';
import { replay, type ReplaySettings } from '../../replay/replay.js';
import { authorityOf, openServer, serverAt } from '../../replay/target.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';
import { ReplayReport } from './replay-report.js';

export interface ReplayOptions extends FilterOptions {
  readonly to: string;
  readonly unsafeMethods?: boolean;
  readonly header?: string[];
  readonly field?: string[];
  readonly ignore?: string[];
  readonly pace?: boolean;
  readonly speed?: number;
  readonly concurrency?: number;
  readonly timeout?: number;
  readonly preserveHost?: boolean;
  readonly ca?: string;
  readonly insecure?: boolean;
  readonly json?: boolean;
}

const DEFAULT_TIMEOUT_MS = 30_000;

export async function replayFile(file: string, options: ReplayOptions, terminal: Terminal): Promise<void> {
  const server = serverAt(options.to, options.insecure === true);
  const settings = settingsOf(options, authorityOf(server));
  const upstream = await openServer(server, options.ca);
  const report = new ReplayReport(options.json === true);
  try {
    const entries = open(await newestFile(file, terminal), terminal);
    await replay(entries, upstream.handle, settings, async (outcome, total) => {
      const text = report.add(outcome);
      if (!report.passed) process.exitCode = 1;
      if (text) await terminal.print(text);
      terminal.progress('replaying', report.count, total);
    });
  } finally {
    upstream.destroy();
  }
  await terminal.print(report.summary());
}

function settingsOf(options: ReplayOptions, authority: string): ReplaySettings {
  const { pace, speed, concurrency = 1 } = options;
  return {
    selected: selector(options),
    unsafeMethods: options.unsafeMethods === true,
    headers: (options.header ?? []).map(parseHeader),
    fields: new Map((options.field ?? []).map(parseField)),
    authority: options.preserveHost ? undefined : authority,
    ignored: (options.ignore ?? []).map(parsePattern),
    schedule: pace || speed ? { speed: speed ?? 1 } : { concurrency },
    timeoutMs: options.timeout ?? DEFAULT_TIMEOUT_MS,
  };
}

/** These two may hold a secret, so their errors do not repeat the value. */
function parseHeader(line: string): Field {
  const [, name = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? [];
  if (!isToken(name) || /[^\t -~\x80-\uffff]/.test(value.trim()))
    throw new HartapError('USAGE', "--header takes one line such as 'Authorization: Bearer abc'");
  return { name, value: value.trim() };
}

function parseField(pair: string): [string, string] {
  const at = pair.indexOf('=');
  if (at < 1) throw new HartapError('USAGE', '--field takes a name and a value, such as api_key=abc');
  return [pair.slice(0, at), pair.slice(at + 1)];
}
