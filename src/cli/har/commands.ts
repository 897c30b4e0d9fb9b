/** Declares `hartap har`. A command's code is loaded only when it runs, so the daemon never pays for it. */
import { type Command, Option } from 'commander';
import { parseDuration } from '../../config/values.js';
import { HartapError } from '../../core/errors.js';
import { checked, repeated, list } from '../option-parsers.js';
import { Terminal } from '../output/terminal.js';
import type { AuditOptions } from './audit.js';
import type { CurlOptions } from './curl.js';
import type { DiffOptions } from './diff.js';
import { addFilters } from './filters.js';
import type { ListOptions } from './ls.js';
import type { CutOptions } from './merge.js';
import type { RedactOptions } from './redact.js';
import type { ReplayOptions } from './replay.js';
import type { OutOptions } from './rewriting.js';
import { addViewCommand } from './view.js';

const MAX_CONCURRENCY = 1024;
const ONE_FILE = 'a HAR file, or a folder or s3:// URL for its newest recording';
const FILES = 'HAR files, or folders or s3:// URLs of them';
const OUT = 'the file to write; - is standard output, and a name in .gz gets gzip';
const FORCE = 'let --out overwrite an input';
const JSON_LINES = 'one JSON object for each entry, then one for the summary';
const IGNORE = 'a JSON field that may differ: id, or $.items[*].id';
const WITH_DEPENDENCIES = 'add the entries that the chosen ones need, such as their login';

export function addHarCommands(program: Command): void {
  const har = program.command('har').description('list, view, replay and share HAR files');
  addList(har);
  addViewCommand(har);
  addReplay(har);
  addDiff(har);
  addCurl(har);
  addCut(har);
  addAudit(har);
  addRewrites(har);
}

function addList(har: Command): void {
  const command = har
    .command('ls')
    .description('list entries, and sum them up')
    .argument('<file...>', FILES)
    .option('--json', 'one JSON object for each entry')
    .option('--summary', 'the summary alone');
  addFilters(command).action((files: string[], options: ListOptions) =>
    Terminal.run(async (terminal) => (await import('./ls.js')).list(files, options, terminal)),
  );
}

function addReplay(har: Command): void {
  const command = har
    .command('replay')
    .description('send the requests again, following sessions; exit 1 if the answers are not as expected')
    .argument('<file>', ONE_FILE)
    .requiredOption('--to <url>', 'the one server that gets every request')
    .addOption(
      new Option(
        '--expect <result>',
        'same: as recorded; fixed: what had failed succeeds, and the rest still does',
      )
        .choices(['same', 'fixed'])
        .default('same'),
    )
    .option('--baseline <url>', 'also ask the old build: what it does not reproduce is noise')
    .option('--with-dependencies', WITH_DEPENDENCIES)
    .option('--unsafe-methods', 'also send POST, PUT, PATCH, DELETE and other methods that change state')
    .option('-H, --header <line>', "set a header, as in 'Authorization: Bearer abc'", repeated(String))
    .option(
      '--field <name=value>',
      'the value of a redacted field or cookie, by its name or its placeholder',
      repeated(String),
    )
    .option('--ignore <path>', IGNORE, repeated(String))
    .addOption(new Option('--pace', 'keep the recorded times between requests').conflicts('concurrency'))
    .addOption(
      new Option('--speed <factor>', 'the recorded pace, this many times as fast')
        .argParser(checked(parseFactor))
        .conflicts('concurrency'),
    )
    .option('--concurrency <n>', 'requests at once (default: 1)', checked(wholeNumber(MAX_CONCURRENCY)))
    .option('--timeout <duration>', 'for each whole answer (default: 30s)', checked(parseTimeout))
    .option('--preserve-host', 'send the recorded Host instead of the one in --to')
    .option('--ca <file>', 'trust this CA for an https:// server')
    .option('--insecure', "do not verify the server's certificate")
    .option('--out <file>', 'write the new exchanges as a redacted HAR file')
    .option('--junit <file>', 'write a JUnit report, for CI')
    .option('--force', FORCE)
    .option('--json', JSON_LINES);
  addFilters(command).action((file: string, options: ReplayOptions) =>
    Terminal.run(async (terminal) => (await import('./replay.js')).replayFile(file, options, terminal)),
  );
}

function addDiff(har: Command): void {
  har
    .command('diff')
    .description('pair the entries of two files, and compare their answers; exit 1 if they differ')
    .argument('<old>', ONE_FILE)
    .argument('<new>', ONE_FILE)
    .option('--baseline <file>', 'a second recording of the old build: what it does not reproduce is noise')
    .option('--ignore <path>', IGNORE, repeated(String))
    .option('--json', JSON_LINES)
    .action((old: string, now: string, options: DiffOptions) =>
      Terminal.run(async (terminal) => (await import('./diff.js')).diffFiles(old, now, options, terminal)),
    );
}

function addCurl(har: Command): void {
  har
    .command('curl')
    .description('print an entry as a curl command')
    .argument('<file>', ONE_FILE)
    .argument('<n>', 'the number of the entry in `hartap har ls`', checked(wholeNumber()))
    .option('--to <url>', 'address this server instead of the recorded one')
    .action((file: string, number: number, options: CurlOptions) =>
      Terminal.run(async (terminal) =>
        (await import('./curl.js')).printCurl(file, number, options, terminal),
      ),
    );
}

function addCut(har: Command): void {
  const command = har
    .command('cut')
    .description('write the entries that the filters choose as a HAR file of their own')
    .argument('<file...>', FILES)
    .requiredOption('--out <file>', OUT)
    .option('--with-dependencies', WITH_DEPENDENCIES)
    .option('--force', FORCE);
  addFilters(command).action((files: string[], options: CutOptions) =>
    Terminal.run(async (terminal) => (await import('./merge.js')).cutFiles(files, options, terminal)),
  );
}

function addAudit(har: Command): void {
  har
    .command('audit')
    .description('list what may still be secret, the likeliest first; exit 1 if there is any')
    .argument('<file...>', FILES)
    .option('--json', 'one JSON object for each place')
    .action((files: string[], options: AuditOptions) =>
      Terminal.run(async (terminal) => (await import('./audit.js')).auditFiles(files, options, terminal)),
    );
}

function addRewrites(har: Command): void {
  const names = list((name) => name.toLowerCase());
  har
    .command('redact')
    .description("replace the secrets in anyone's HAR file, by the recorder's rules")
    .argument('<file>', ONE_FILE)
    .requiredOption('--out <file>', OUT)
    .option('--force', FORCE)
    .option('--header <name>', 'a further header to redact', names)
    .option('--field <name>', 'a further query, form or JSON field to redact', names)
    .option('--keep <name>', 'a header, cookie or field to leave as it is', names)
    .option('--personal', 'also replace personal data, with pseudonyms of the same shape')
    .option('--random', 'also replace every value that `audit` calls random')
    .option('--drop-unread', 'leave out the bodies that cannot be read')
    .action((file: string, options: RedactOptions) =>
      Terminal.run(async (terminal) => (await import('./redact.js')).redactFile(file, options, terminal)),
    );
  har
    .command('merge')
    .description('join files into one, in the order in which the requests began')
    .argument('<file...>', FILES)
    .requiredOption('--out <file>', OUT)
    .option('--force', FORCE)
    .action((files: string[], options: OutOptions) =>
      Terminal.run(async (terminal) => (await import('./merge.js')).mergeFiles(files, options, terminal)),
    );
  har
    .command('repair')
    .description('save the whole entries of a cut or damaged file, and keep the original as FILE.damaged')
    .argument('<file>', ONE_FILE)
    .option('--out <file>', 'write here, and leave FILE as it is; - is standard output')
    .option('--force', FORCE)
    .action((file: string, options: Partial<OutOptions>) =>
      Terminal.run(async (terminal) => (await import('./repair.js')).repairFile(file, options, terminal)),
    );
}

function wholeNumber(max = Infinity): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= max) return Number(text);
    throw new HartapError('USAGE', `Expected a whole number from 1${max < Infinity ? ` to ${max}` : ''}.`);
  };
}

function parseFactor(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new HartapError('USAGE', 'Expected a number above 0, such as 2 or 0.5.');
}

function parseTimeout(text: string): number {
  const ms = parseDuration(text);
  if (ms > 0) return ms;
  throw new HartapError('USAGE', 'Expected a duration above 0, such as 30s.');
}
