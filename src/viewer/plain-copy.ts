/** A copy that can be read at any offset, of a recording that cannot. */
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { codeOf, messageOf } from '../core/errors.js';
import { readHar } from '../har/file/read.js';
import type { HarInput, SourceOptions } from '../har/file/source.js';
import { keepReplica } from '../har/file/fleet-log.js';

/** What the page, and an export from it, need of the log. */
const KEPT = 'comment _trigger _recording _sources _dropped _uncounted _unswept _secretsOverflowed'.split(
  ' ',
);

/** Gives the message of the damage that ended the copy, if any did. A download that fails is no damage. */
export async function copyPlain(
  from: HarInput,
  to: string,
  { onProgress, signal }: SourceOptions,
): Promise<string | undefined> {
  let problem: string | undefined;
  async function* text(): AsyncGenerator<string> {
    const reader = readHar(from, { onProgress, signal });
    const { log } = reader;
    let separator = '';
    yield '{"log":{"entries":[';
    try {
      for await (const { entry } of reader) {
        keepReplica(entry, log);
        yield separator + JSON.stringify(entry);
        separator = ',';
      }
    } catch (error) {
      if (separator === '' || codeOf(error) === 'BUCKET') throw error;
      problem = messageOf(error);
    }
    const about = {
      creator: log.creator ?? {},
      ...Object.fromEntries(KEPT.map((name) => [name, log[name]])),
    };
    yield `],${JSON.stringify(about).slice(1)}}`;
  }
  await pipeline(text, createWriteStream(to, { mode: 0o600, highWaterMark: 1 << 20 }), { signal });
  return problem;
}
