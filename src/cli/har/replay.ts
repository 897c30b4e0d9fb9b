/** `hartap har replay`. */
import { pino } from 'pino';
import { upstreamAt } from '../../config/to-settings.js';
import { Deadlines } from '../../core/deadlines.js';
import { HartapError, messageOf } from '../../core/errors.js';
import { formatAddress, type TargetSettings, type UpstreamSettings } from '../../core/settings.js';
import { parsePattern } from '../../diff/json-paths.js';
import { readHar } from '../../har/file/read.js';
import { isToken, type Field } from '../../har/recorded/message.js';
import { replay, type ReplaySettings } from '../../replay/replay.js';
import { loadAuthorities } from '../../tls/provided.js';
import { Upstream } from '../../upstream/upstream.js';
import type { Terminal } from '../output/terminal.js';
import { selector, type FilterOptions } from './filters.js';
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
  const server = serverOf(options);
  const settings = settingsOf(options, server.targets[0]!);
  const upstream = new Upstream(server, {
    log: pino({ level: 'silent' }),
    deadlines: new Deadlines(),
    credentials:
      options.ca === undefined ? undefined : { ca: await loadAuthorities(options.ca), identity: undefined },
  });
  const report = new ReplayReport(options.json === true);
  try {
    const entries = readHar(file, { onProgress: terminal.reading(file) });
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

function serverOf({ to, insecure = false }: ReplayOptions): UpstreamSettings {
  let server: UpstreamSettings;
  try {
    server = upstreamAt(to);
  } catch (error) {
    throw new HartapError('USAGE', `--to: ${messageOf(error)}`, error);
  }
  if (server.fastcgi)
    throw new HartapError('USAGE', '--to takes an HTTP server; put hartap in front of a FastCGI application');
  return {
    ...server,
    // Replay has one timeout of its own, for the whole answer.
    timeouts: { ...server.timeouts, responseMs: Infinity, idleMs: Infinity, streamMs: Infinity },
    tls: { insecure },
  };
}

function settingsOf(options: ReplayOptions, target: TargetSettings): ReplaySettings {
  const { pace, speed, concurrency = 1 } = options;
  return {
    selected: selector(options),
    unsafeMethods: options.unsafeMethods === true,
    headers: (options.header ?? []).map(parseHeader),
    fields: new Map((options.field ?? []).map(parseField)),
    authority: options.preserveHost ? undefined : authorityOf(target),
    ignored: (options.ignore ?? []).map(parsePattern),
    schedule: pace || speed ? { speed: speed ?? 1 } : { concurrency },
    timeoutMs: options.timeout ?? DEFAULT_TIMEOUT_MS,
  };
}

function authorityOf({ address, scheme }: TargetSettings): string {
  if (address.kind === 'unix') return 'localhost';
  return formatAddress(address).replace(scheme === 'https' ? /:443$/ : /:80$/, '');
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
