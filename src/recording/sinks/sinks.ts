/** Where recordings go. A sink that throws or rejects ends the recording; the next start opens it again. */
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { HartapError } from '../../core/errors.js';
import { entryText, headText, separator, tailText } from '../../har/file/layout.js';
import type { HarEntry, HarHead } from '../../har/types.js';

export interface Sink {
  /** Called at the start of each recording. */
  open(head: HarHead): SinkWriter | Promise<SinkWriter>;
}

export interface Stored {
  readonly files: readonly string[];
  readonly entries: number;
  readonly bytes: number;
}

export interface SecretMarks {
  /** Entries may hold values that were found secret only after they were written. */
  readonly unswept: boolean;
  /** The table of secrets had to forget values. */
  readonly secretsOverflowed: boolean;
}

/**
 * One call at a time. `dropped` is how many entries the recording has lost so far, and `gaps` is how often it may
 * have lost some that it could not count.
 */
export interface SinkWriter {
  write(entries: readonly HarEntry[], dropped: number, gaps?: number): void | Promise<void>;
  /** Also called after a `write` that failed. */
  close(dropped: number, gaps?: number, marks?: SecretMarks): void | Promise<void>;
  /** What has been stored, from a sink that knows. */
  readonly stored?: Stored;
}

/** Gives each entry to `onEntry`, and waits for it if it returns a promise. */
export function callbackSink(onEntry: (entry: HarEntry) => unknown): Sink {
  return {
    open() {
      const stored = { files: [], entries: 0, bytes: 0 };
      return {
        stored,
        async write(entries) {
          for (const entry of entries) {
            await onEntry(entry);
            stored.entries++;
          }
        },
        close() {},
      };
    },
  };
}

/**
 * Writes a recording as one HAR document, and ends the stream. For more than one recording, pass a function that
 * gives a new stream each time.
 */
export function streamSink(destination: Writable | (() => Writable)): Sink {
  // Failures are taken from the callbacks of writes. An 'error' event that nobody hears would end the process.
  const quiet = (stream: Writable): Writable => stream.on('error', () => {});
  if (typeof destination !== 'function') quiet(destination);
  return {
    async open(head) {
      const stream = typeof destination === 'function' ? quiet(destination()) : destination;
      if (!stream.writable) {
        throw new HartapError('RECORDING', 'the stream to record to has ended', stream.errored ?? undefined);
      }
      const stored = { files: [], entries: 0, bytes: 0 };
      const send = async (text: string): Promise<void> => {
        await new Promise<void>((resolve, reject) => {
          stream.write(text, (error) => (error ? reject(error) : resolve()));
        });
        stored.bytes += Buffer.byteLength(text);
      };
      await send(headText(head));
      return {
        stored,
        async write(entries) {
          await send(entries.map((entry, i) => separator(stored.entries + i) + entryText(entry)).join(''));
          stored.entries += entries.length;
        },
        async close(dropped, gaps = 0, marks) {
          await send(tailText({ dropped, uncounted: gaps > 0, ...marks }));
          // Standard output and error never finish.
          if (stream !== process.stdout && stream !== process.stderr) {
            await finished(stream.end(), { readable: false });
          }
        },
      };
    },
  };
}
