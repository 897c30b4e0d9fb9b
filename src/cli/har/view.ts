/** `hartap har view`. The viewer is loaded only when it runs. */
import { type Command, Option } from 'commander';
import { HartapError } from '../../core/errors.js';
import type { ResendOptions } from '../../viewer/file-viewer.js';
import { parsePort } from '../option-parsers.js';
import { formatBytes } from '../output/format.js';
import { Terminal } from '../output/terminal.js';
import { serveUntilEnded } from '../serve-page.js';

interface ViewOptions extends ResendOptions {
  readonly port?: number;
  readonly out?: string;
  readonly force?: boolean;
}

/** A browser needs several times a page's size in memory. */
const LARGE_PAGE_BYTES = 256 * 1024 * 1024;

export function addViewCommand(har: Command): void {
  har
    .command('view')
    .description('look through a recording in a browser')
    .argument('<file>', 'a HAR file, which may still be growing, or a folder or s3:// URL for its newest')
    .option('--port <port>', 'serve on this loopback port (default: any free one)', parsePort)
    .option('--to <url>', 'let the page send requests again, to this one server')
    .option('--preserve-host', 'with --to: send the recorded Host instead of the one in --to')
    .option('--ca <file>', 'with --to: trust this CA for an https:// server')
    .option('--insecure', "with --to: do not verify the server's certificate")
    .addOption(
      new Option('--out <page.html>', 'write one self-contained file instead').conflicts(['port', 'to']),
    )
    .option('--force', 'let --out overwrite the input')
    .action((file: string, options: ViewOptions) => {
      const { to, preserveHost, ca, insecure, out, force } = options;
      if (to === undefined && (preserveHost ?? ca ?? insecure) !== undefined)
        throw new HartapError('USAGE', '--preserve-host, --ca and --insecure go with --to');
      return Terminal.run((terminal) =>
        out === undefined ? serve(file, options, terminal) : writePage(file, out, force, terminal),
      );
    });
}

async function serve(input: string, options: ViewOptions, terminal: Terminal): Promise<void> {
  const { serveViewer } = await import('../../viewer/file-viewer.js');
  const { pathOf } = await import('../../har/file/source.js');
  const { newestInput } = await import('../../har/inputs/inputs.js');
  const file = await newestInput(input, terminal);
  const onProblem = (message: string): void => terminal.remark(message);
  await serveUntilEnded('viewer', terminal, (signal) =>
    serveViewer(file, {
      ...options,
      isWhole: file !== input,
      signal,
      onProblem,
      onProgress: terminal.reading(pathOf(file)),
    }),
  );
}

async function writePage(
  input: string,
  out: string,
  force: boolean | undefined,
  terminal: Terminal,
): Promise<void> {
  const { standalonePage } = await import('../../viewer/standalone.js');
  const { statOf, writeOutput } = await import('../../har/file/output.js');
  const { pathOf } = await import('../../har/file/source.js');
  const { newestInput } = await import('../../har/inputs/inputs.js');
  const file = await newestInput(input, terminal);
  await writeOutput(out, standalonePage(file, { onProgress: terminal.reading(pathOf(file)) }), {
    inputs: [input],
    force,
  });
  if (out === '-') return;
  const size = (await statOf(out))?.size ?? 0;
  terminal.remark(`Wrote ${out} (${formatBytes(size)}). It holds every header and body of the recording.`);
  if (size > LARGE_PAGE_BYTES)
    terminal.remark('A browser may not open a page this large. Without --out, any size can be viewed.');
}
