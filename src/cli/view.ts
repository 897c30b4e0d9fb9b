/** `hartap har view`. */
import { type Command, InvalidArgumentError, Option } from 'commander';

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

export function addViewCommand(har: Command): void {
  har
    .command('view')
    .description('look through a recording in a browser')
    .argument('<file>', 'a HAR file; it may still be growing')
    .option('--port <port>', 'serve on this loopback port (default: any free one)', parsePort)
    .addOption(new Option('--out <page.html>', 'write one self-contained file instead').conflicts('port'));
}
