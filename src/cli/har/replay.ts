/** `hartap har replay`. */
import { basename, resolve } from 'node:path';
import { HartapError } from '../../core/errors.js';
import { isToken } from '../../core/headers.js';
import { parsePattern } from '../../diff/json-paths.js';
import { checkOutput } from '../../har/file/output.js';
import { pathOf } from '../../har/file/source.js';
import { Timeline } from '../../har/file/timeline.js';
import { newestInput } from '../../har/inputs/inputs.js';
import type { Field } from '../../har/recorded/message.js';
import { selector, type FilterOptions } from '../../har/select.js';
import { Examiner } from '../../replay/examiner.js';
import { keepHeapSmall } from '../../replay/memory.js';
import { Exchanges, Junit, type Output } from '../../replay/outputs.js';
import { replay, type Replay } from '../../replay/replay.js';
import { Script } from '../../replay/script.js';
import { Server, type ServerRules } from '../../replay/server.js';
import { authorityOf, openServer, schemeOf, serverAt } from '../../replay/send/target.js';
import type { Terminal } from '../output/terminal.js';
import { open, remarkOn } from './open.js';
import { caseOf, ReplayReport } from './replay-report.js';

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
  readonly withDependencies?: boolean;
  readonly expect?: 'same' | 'fixed';
  readonly baseline?: string;
  readonly out?: string;
  readonly junit?: string;
  readonly force?: boolean;
}

const DEFAULT_TIMEOUT_MS = 30_000;

export async function replayFile(path: string, options: ReplayOptions, terminal: Terminal): Promise<void> {
  keepHeapSmall();
  const given = {
    headers: (options.header ?? []).map(parseHeader),
    fields: new Map((options.field ?? []).map(parseField)),
  };
  const examiner = new Examiner((options.ignore ?? []).map(parsePattern), given);
  const rules = { ...given, ...rulesOf(options), isSecret: examiner.isSecret };
  const addresses = [serverAt('--to', options.to, options.insecure === true)];
  if (options.baseline !== undefined)
    addresses.push(serverAt('--baseline', options.baseline, options.insecure === true));
  if (options.baseline === options.to)
    terminal.remark('warning: --baseline is the same server as --to, so every change passes as noise');
  const file = await newestInput(path, terminal);
  const outputs = await openOutputs(pathOf(file), path, options, examiner);
  const upstreams = await Promise.all(addresses.map((address) => openServer(address, options.ca)));
  const choice = { selected: selector(options), withDependencies: options.withDependencies === true };
  try {
    await Script.of([open(file, terminal)], choice, (script) => {
      const [counterpart, baseline] = addresses.map((address, i) => {
        const authority = options.preserveHost ? undefined : authorityOf(address);
        return new Server(upstreams[i]!.handle, { ...rules, authority, scheme: schemeOf(address) }, script);
      });
      const { pace, speed, concurrency = 1, expect } = options;
      const schedule = pace || speed ? { speed: speed ?? 1 } : { concurrency };
      const settings = {
        counterpart: counterpart!,
        baseline,
        examiner,
        schedule,
        expectsFix: expect === 'fixed',
      };
      return run(script, settings, new ReplayReport(options.json === true), outputs, terminal);
    });
  } finally {
    for (const upstream of upstreams) upstream.destroy();
    for (const output of outputs) await output.close();
  }
}

async function run(
  script: Script,
  settings: Replay & { readonly counterpart: Server; readonly baseline: Server | undefined },
  report: ReplayReport,
  outputs: readonly Output[],
  terminal: Terminal,
): Promise<void> {
  const { read, chosen } = script.counts;
  remarkOn(script, terminal);
  // A reader that leaves early must not make a run that was cut short look like one that passed.
  process.exitCode = 1;
  await replay(script, settings, async (outcome, exchange) => {
    const text = report.add(outcome);
    if (text) await terminal.print(text);
    for (const output of outputs) await output.add(caseOf(outcome, exchange));
    terminal.progress('replaying', report.count, chosen);
  });
  for (const name of settings.counterpart.unusedFields)
    terminal.remark(
      `warning: --field ${name} filled nothing: no request that was sent has a secret of that name`,
    );
  const silence = settings.baseline?.silence;
  const fault =
    report.whyNothing(read) ??
    (silence && `the baseline answered nothing: ${settings.examiner.redactor.text(silence)}`);
  for (const output of outputs) await output.write(fault);
  process.exitCode = report.passed && fault === undefined ? 0 : 1;
  await terminal.print(report.summary(fault));
}

async function openOutputs(
  file: string,
  input: string,
  { out, junit, force }: ReplayOptions,
  { redactor }: Examiner,
): Promise<Output[]> {
  if (out === '-' || junit === '-')
    throw new HartapError('USAGE', '--out and --junit take files: the report has standard output');
  if (out !== undefined && junit !== undefined && resolve(out) === resolve(junit))
    throw new HartapError('USAGE', '--out and --junit name the same file');
  for (const path of [out, junit])
    if (path !== undefined) await checkOutput(path, { inputs: [input], force });
  return [
    ...(out === undefined ? [] : [new Exchanges(out, await Timeline.create(), redactor)]),
    ...(junit === undefined ? [] : [new Junit(junit, await Timeline.create(), redactor, basename(file))]),
  ];
}

function rulesOf(options: ReplayOptions): Pick<ServerRules, 'unsafeMethods' | 'timeoutMs' | 'readsAll'> {
  return {
    unsafeMethods: options.unsafeMethods === true,
    timeoutMs: options.timeout ?? DEFAULT_TIMEOUT_MS,
    readsAll: options.expect === 'fixed' || options.out !== undefined,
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
