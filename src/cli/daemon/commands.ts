/** The commands that run the daemon or talk to it: their flags and their help. */
import { Option, type Command } from 'commander';
import {
  parseDuration,
  parseHostPattern,
  parseListenAddress,
  parsePositiveDuration,
  parseStatusRange,
  parseTarget,
} from '../../config/values.js';
import { checked, repeated, list, parsePort, toMethod, toPath } from '../option-parsers.js';

const CONFIG_HELP = 'default: ./hartap.yaml, ./config/hartap.yaml, /etc/hartap/hartap.yaml';

const FLEET_HELP = 'on every replica that shares recording.bucket';

const RUN_HELP = `
Examples:
  hartap run --config /etc/hartap/hartap.yaml
  hartap run --to http://localhost:3000 --record
  hartap run --to http://localhost:3000 --rewind 60s --trigger 5xx
  hartap run --to localhost:3000 --listen :443 --cert fullchain.pem --key privkey.pem

Signals, to the pid in .hartap/hartap.pid:
  USR1 starts a recording, USR2 finishes it, HUP reloads, TERM and INT drain and exit.`;

const RECORD_HELP = `
Examples:
  hartap record start --for 30s
  hartap record start --path /api --method POST,PUT --status 5xx
  hartap record start --fleet --for 1m
  hartap har ls "$(hartap record stop)"`;

const configOption = (): Option => new Option('-c, --config <file>', `the config file (${CONFIG_HELP})`);
/** Refuses what `parse` refuses, and keeps the text as it is. */
const valid = (parse: (text: string) => unknown) => checked((text) => (parse(text), text));

function addClient(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .addOption(configOption())
    .option('--run-dir <dir>', "the daemon's run_dir, if it is not the config's");
}

function addRecordCommands(program: Command): void {
  const record = program
    .command('record')
    .description('start, stop or look at the recording of a running daemon')
    .addHelpText('after', RECORD_HELP);
  addClient(record, 'start', 'start recording; a filter flag takes the place of its key in recording.filter')
    .option('--fleet', FLEET_HELP)
    .option('--for <duration>', 'stop after this long, such as 30s or 5m', checked(parseDuration))
    .option('--host <host>', 'only these hosts, such as *.example.com', list(parseHostPattern))
    .option('--path <prefix>', 'only paths below this one; repeat it for more', repeated(toPath))
    .option('--method <method>', 'only these methods, such as POST,PUT', list(toMethod))
    .option('--status <status>', 'only these statuses, such as 404,5xx', list(parseStatusRange))
    .addHelpText('after', RECORD_HELP)
    .action(async (flags: object) => (await import('./record.js')).start(flags));
  addClient(record, 'stop', "finish the recording, and print each file's path")
    .option('--fleet', FLEET_HELP)
    .action(async (flags: object) => (await import('./record.js')).stop(flags));
  addClient(record, 'status', 'show the file, its entries and bytes, and what was dropped')
    .option('--json', 'as JSON')
    .action(async (flags: object) => (await import('./record.js')).status(flags));
}

export function addDaemonCommands(program: Command): void {
  program
    .command('run')
    .description('run the daemon in the foreground')
    .addOption(configOption().conflicts(['to', 'listen', 'cert', 'key']))
    .option('--to <url>', 'proxy everything to this server, with no config file', valid(parseTarget))
    .option(
      '--listen <address>',
      'with no config file: where to listen (default: 127.0.0.1:8443)',
      valid(parseListenAddress),
    )
    .option('--cert <file>', 'with no config file: the certificate chain (default: a generated one)')
    .option('--key <file>', "the certificate's key, if it is in a file of its own")
    .option('--inspect', 'serve a page that shows the traffic live, and print its address; turns rewind on')
    .option('--record', 'record from the start')
    .option(
      '--rewind <duration>',
      'begin each recording this far back, such as 60s',
      checked(parsePositiveDuration),
    )
    .option(
      '--trigger <status>',
      'start a recording on these statuses, such as 429,5xx',
      list(parseStatusRange),
    )
    .option('--run-dir <dir>', 'overrule run_dir, the place of the pid file and the control socket')
    .addHelpText('after', RUN_HELP)
    .action(async (_, command: Command) => (await import('./run.js')).run(command.optsWithGlobals()));
  program
    .command('check')
    .description('validate the config and its certificates; bind nothing')
    .addOption(configOption())
    .addHelpText(
      'after',
      '\nExample:\n  hartap check --config next.yaml && mv next.yaml hartap.yaml && hartap reload',
    )
    .action(async (_, command: Command) => (await import('./check.js')).check(command.optsWithGlobals()));
  addClient(
    program,
    'inspect',
    'serve a page that shows the traffic of a running daemon, and print its address',
  )
    .option('--port <port>', 'serve on this loopback port (default: any free one)', parsePort)
    .action(async (flags: object) => (await import('./inspect.js')).inspect(flags));
  addRecordCommands(program);
  addClient(program, 'reload', 'have a running daemon load its config again; fails if it refuses').action(
    async (flags: object) => (await import('./reload.js')).reload(flags),
  );
  addClient(program, 'status', 'show the listeners, routes, targets and recording of a running daemon')
    .option('--json', 'as JSON')
    .action(async (flags: object) => (await import('./status.js')).status(flags));
}
