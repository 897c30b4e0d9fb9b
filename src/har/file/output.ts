/** Writes a command's result. A file appears whole or not at all, and only its owner can read it. */
import { randomUUID } from 'node:crypto';
import { constants, createWriteStream, rmSync, type Stats } from 'node:fs';
import { access, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { isBucketUrl } from '../../bucket/url.js';
import { HartapError, printable } from '../../core/errors.js';
import { allFiles } from './folder.js';
import { reasonOf } from './read.js';
import { inputPath } from './source.js';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

type Chunks = AsyncIterable<string | Buffer> | Iterable<string | Buffer>;

interface OutputOptions {
  /** The files and folders that are being read. No such file, and no recording in such a folder, is replaced without `force`. */
  readonly inputs: readonly string[];
  readonly force?: boolean | undefined;
}

/** The path `-` is standard output. A name that ends in `.gz` gets gzip. */
export async function writeOutput(path: string, chunks: Chunks, options: OutputOptions): Promise<void> {
  refuseBucket(path);
  const send = (stream: Writable): Promise<void> =>
    path.endsWith('.gz') ? pipeline(chunks, createGzip(), stream) : pipeline(chunks, stream);
  try {
    if (path === '-') return await pipeline(chunks, process.stdout, { end: false });
    const existing = await statOf(path);
    if (existing && !existing.isFile()) return await send(createWriteStream(path));
    if (existing && !options.force) await refuseInput(path, existing, options.inputs);
    await replace(existing ? await realpath(path) : path, send);
  } catch (error) {
    if (error instanceof HartapError) throw error;
    throw new HartapError('BAD_HAR', `cannot write ${printable(path)}: ${reasonOf(error)}`, error);
  }
}

/** For a command whose work cannot be undone: it refuses now what `writeOutput` would refuse afterwards. */
export async function checkOutput(path: string, { inputs, force }: OutputOptions): Promise<void> {
  refuseBucket(path);
  const existing = await statOf(path);
  if (existing?.isFile() && !force) await refuseInput(path, existing, inputs);
  try {
    if (existing?.isDirectory()) throw new Error('it is a folder');
    await access(existing && !existing.isFile() ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new HartapError('BAD_HAR', `cannot write ${printable(path)}: ${reasonOf(error)}`, error);
  }
}

export function statOf(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined);
}

function refuseBucket(path: string): void {
  if (isBucketUrl(path))
    throw new HartapError(
      'USAGE',
      'a result cannot be written to a bucket: name a local file, and upload that',
    );
}

/** By inode, so that links and other spellings of the path count. */
async function refuseInput(path: string, output: Stats, inputs: readonly string[]): Promise<void> {
  const files = await allFiles(inputs.filter((input) => !isBucketUrl(input)));
  for (const input of await Promise.all(files.map(inputPath).map(statOf))) {
    if (input?.dev === output.dev && input.ino === output.ino)
      throw new HartapError(
        'USAGE',
        `${printable(path)} is an input: name another file, or add --force to overwrite it`,
      );
  }
}

async function replace(path: string, send: (stream: Writable) => Promise<void>): Promise<void> {
  const partial = `${path}.${randomUUID().slice(0, 8)}.partial`;
  // A signal skips `finally`. Sent again without this listener, it ends the process as it would have.
  const onSignal = (signal: NodeJS.Signals): void => {
    rmSync(partial, { force: true });
    process.kill(process.pid, signal);
  };
  for (const signal of ENDING_SIGNALS) process.once(signal, onSignal);
  try {
    await send(createWriteStream(partial, { flags: 'wx', mode: 0o600, highWaterMark: 256 * 1024 }));
    await rename(partial, path);
  } finally {
    await rm(partial, { force: true });
    for (const signal of ENDING_SIGNALS) process.off(signal, onSignal);
  }
}
