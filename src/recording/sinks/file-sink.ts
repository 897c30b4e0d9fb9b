/** The library's sink for files. */
import { resolve } from 'node:path';
import { headText } from '../../har/file/layout.js';
import type { HarHead } from '../../har/types.js';
import type { Surroundings } from './finisher.js';
import { FolderWriter, type FolderSettings } from './folder-writer.js';
import { Lines } from './lines.js';
import type { Sink, SinkWriter } from './sinks.js';

const NOTHING_TO_SWEEP: Surroundings = {
  findings: { lateFinds: 0, overflowed: false, sweep: () => false },
  turn: () => Promise.resolve(),
  log() {},
  tell() {},
};

/** Without limits, each recording is one file of any size. */
export function fileSink(dir: string, limits: Partial<Omit<FolderSettings, 'dir'>> = {}): Sink {
  const {
    rotate = { bytes: Infinity, everyMs: Infinity },
    maxTotalBytes = Infinity,
    whenFull = 'stop',
  } = limits;
  return new FileSink({ dir: resolve(dir), rotate, maxTotalBytes, whenFull });
}

/** A recorder takes only its `folder`, and writes there from the thread that knows the secrets. */
export class FileSink implements Sink {
  readonly folder: FolderSettings;

  constructor(folder: FolderSettings) {
    this.folder = folder;
  }

  /** For a user's sink that wraps this one. */
  readonly open = async (head: HarHead): Promise<SinkWriter> => {
    const writer = await new FolderWriter(this.folder, headText(head), NOTHING_TO_SWEEP).open();
    return {
      get stored() {
        return writer.stored;
      },
      write(entries, dropped, gaps = 0) {
        const lines = new Lines();
        for (const entry of entries) lines.add(entry);
        return writer.write(lines, { dropped, gaps });
      },
      async close(dropped, gaps = 0, marks) {
        await writer.close({ dropped, gaps }, marks);
        await writer.finish();
      },
    };
  };
}
