/** `hartap har curl`. The command goes to standard output, and what it lacks is said on standard error. */
import { HartapError, printable } from '../../core/errors.js';
import { curlObstacle, toCurl } from '../../har/curl.js';
import { pathOf, type HarInput } from '../../har/file/source.js';
import { unpackBodies } from '../../har/file/unpack.js';
import { newestInput } from '../../har/inputs/inputs.js';
import { hasPlaceholder } from '../../har/placeholder.js';
import { isElsewhere } from '../../har/recorded/body.js';
import { splitUrl, without } from '../../har/recorded/message.js';
import { requestOf } from '../../har/recorded/request.js';
import type { HarEntry } from '../../har/types.js';
import { countOfEntries } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';

export interface CurlOptions {
  readonly to?: string;
}

export async function printCurl(
  file: string,
  wanted: number,
  { to }: CurlOptions,
  terminal: Terminal,
): Promise<void> {
  const input = await newestInput(file, terminal);
  const entry = await findEntry(input, wanted, terminal);
  // A body that is in the entry is sent as it is stored, compressed or not.
  if (isElsewhere(entry.request.postData ?? {})) await unpackBodies(entry, pathOf(input));
  const obstacle = curlObstacle(entry);
  if (obstacle) throw new HartapError('BAD_HAR', `curl cannot send entry ${wanted}: ${obstacle}`);
  if (to !== undefined) readdress(entry.request, to);

  const command = toCurl(entry);
  const { gap, why } = requestOf(entry).body ?? {};
  if (why) terminal.remark(`warning: the command does not send the body as it was sent: ${why}`);
  else if (gap)
    terminal.remark(`warning: the body of this request is ${gap}, so the command sends less than was sent`);
  if (entry.request.postData?._decoded)
    terminal.remark(
      'warning: the body was recorded decoded, so the command sends it without its Content-Encoding',
    );
  if (hasPlaceholder(command))
    terminal.remark('warning: the command has placeholders where secrets were redacted');
  await terminal.print(`${command}\n`);
}

async function findEntry(file: HarInput, wanted: number, terminal: Terminal): Promise<HarEntry> {
  let count = 0;
  for await (const { entry, number } of open(file, terminal)) {
    if (number === wanted) return entry;
    count = number;
  }
  throw new HartapError(
    'USAGE',
    `there is no entry ${wanted}: ${printable(pathOf(file))} has ${countOfEntries(count)}`,
  );
}

function readdress(request: HarEntry['request'], to: string): void {
  const server = splitUrl(to.includes('://') ? to : `http://${to}`);
  if (!server?.authority || server.target !== '/')
    throw new HartapError('USAGE', '--to takes a URL without a path, such as http://localhost:3000');
  request.url = `${server.scheme}://${server.authority}${splitUrl(request.url)?.target}`;
  request.headers = without(request.headers, 'host');
}
