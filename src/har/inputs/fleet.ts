/** The files of a fleet's recording, read as the one file that `har merge` makes of them. So all commands number alike. */
import { codeOf } from '../../core/errors.js';
import { merge, type Source } from '../file/merge.js';
import { readHar, type HarReader } from '../file/read.js';
import type { OnProgress, Streamed } from '../file/source.js';

export class FleetRecording implements Streamed {
  readonly path: string;
  readonly files: readonly Streamed[];
  readonly bytes: number;

  constructor(path: string, files: readonly Streamed[]) {
    this.path = path;
    this.files = files;
    this.bytes = files.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** One replica's damaged file does not hide the others: its error comes after all the entries that could be read. */
  async *chunks(signal: AbortSignal, onProgress?: OnProgress): AsyncGenerator<Buffer, void> {
    const damage: unknown[] = [];
    let listedBytes = 0;
    const sources = this.files.map((file) => {
      const before = listedBytes;
      listedBytes += file.bytes;
      const reader = readHar(file, { signal, onProgress: (read) => onProgress?.(before + read, this.bytes) });
      return upToDamage(reader, damage);
    });
    for await (const text of merge(sources)) yield Buffer.from(text);
    if (damage.length > 0) throw damage[0];
  }
}

function upToDamage(reader: HarReader, damage: unknown[]): Source {
  return {
    path: reader.path,
    log: reader.log,
    async *[Symbol.asyncIterator]() {
      try {
        yield* reader;
      } catch (error) {
        if (codeOf(error) !== 'BAD_HAR') throw error;
        damage.push(error);
      }
    },
  };
}
