/** `hartap har view`. The viewer is loaded only when it runs. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { once } from 'node:events';
import { formatBytes } from '../output/format.js';
import { Terminal } from '../output/terminal.js';

interface ViewOptions {
  readonly port?: number;
  readonly out?: string;
  readonly force?: boolean;
}

/** A browser needs several times a page's size in memory. */
const LARGE_PAGE_BYTES = 256 * 1024 * 1024;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

export function addViewCommand(har: Command): void {
  har
    .command('view')
    .description('look through a recording in a browser')
    .argument('<file>', 'a HAR file, which may still be growing, or a folder for its newest')
    .option('--port <port>', 'serve on this loopback port (default: any free one)', parsePort)
    .addOption(new Option('--out <page.html>', 'write one self-contained file instead').conflicts('port'))
    .option('--force', 'let --out overwrite the input')
    .action((file: string, { port, out, force }: ViewOptions) =>
      Terminal.run((terminal) =>
        out === undefined ? serve(file, port, terminal) : writePage(file, out, force, terminal),
      ),
    );
}

/** A signal ends this in order, because the viewer may have a temporary copy of the recording to remove. */
async function serve(input: string, port: number | undefined, terminal: Terminal): Promise<void> {
  const { serveViewer } = await import('../../viewer/server.js');
  const { newestFile } = await import('../../har/file/folder.js');
  const file = await newestFile(input, terminal);
  const ending = new AbortController();
  const { signal } = ending;
  const ended = once(signal, 'abort');
  for (const name of ENDING_SIGNALS) process.once(name, () => ending.abort());
  const onProblem = (message: string): void => terminal.remark(message);
  const viewer = await serveViewer(file, {
    port,
    signal,
    onProblem,
    onProgress: terminal.reading(file),
  }).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  if (!viewer) return;
  try {
    await terminal.print(`${viewer.url}\n`);
    terminal.remark('Open this address in a browser. Ctrl-C ends the viewer.');
    await ended;
  } finally {
    await viewer.close();
  }
}

async function writePage(
  input: string,
  out: string,
  force: boolean | undefined,
  terminal: Terminal,
): Promise<void> {
  const { standalonePage } = await import('../../viewer/standalone.js');
  const { statOf, writeOutput } = await import('../../har/file/output.js');
  const { newestFile } = await import('../../har/file/folder.js');
  const file = await newestFile(input, terminal);
  await writeOutput(out, standalonePage(file, { onProgress: terminal.reading(file) }), {
    inputs: [input],
    force,
  });
  if (out === '-') return;
  const size = (await statOf(out))?.size ?? 0;
  terminal.remark(`Wrote ${out} (${formatBytes(size)}). It holds every header and body of the recording.`);
  if (size > LARGE_PAGE_BYTES)
    terminal.remark('A browser may not open a page this large. Without --out, any size can be viewed.');
}
