/** Reads a HAR file of any size and origin, holding one entry at a time. */
import { codeOf, HartapError, messageOf, printable } from '../../core/errors.js';
import { MAX_DEPTH } from '../depth.js';
import { normaliseEntry } from '../normalise.js';
import type { HarEntry } from '../types.js';
import type { Members, Surroundings } from './envelope.js';
import { HarParser, MAX_ENTRY_BYTES, type Parsed } from './parser.js';
import { HarSource, pathOf, type HarInput, type SourceOptions } from './source.js';

export interface ReadOptions extends SourceOptions {
  /** To go on after an entry of an earlier reading: its number, and the end of its range. */
  readonly resume?: { readonly number: number; readonly at: number };
  /** For a caller that walks no member it does not know, and so needs no limit on their depth. */
  readonly anyDepth?: boolean;
}

export interface ReadEntry {
  readonly entry: HarEntry;
  /** From 1. */
  readonly number: number;
  /** Where its JSON lies in the file, if that is plain UTF-8. */
  readonly range: { readonly start: number; readonly end: number } | undefined;
}

export type Numbered = Pick<ReadEntry, 'entry' | 'number'>;

export type Damage = Extract<Parsed, { kind: 'damage' }>;

/** A recorder's write in progress can tear no more than this much of a file's end. */
const GROWING_END_BYTES = 64 * 1024;

/**
 * Can be iterated once. It gives every entry up to the first damage, and then throws BAD_HAR. Of a file that is
 * being recorded, it gives the entries that were there when it was opened.
 */
export class HarReader implements Surroundings {
  readonly path: string;
  readonly #input: HarInput;
  readonly #options: ReadOptions;
  readonly #parser: HarParser;

  constructor(input: HarInput, options: ReadOptions = {}) {
    this.path = pathOf(input);
    this.#input = input;
    this.#options = options;
    this.#parser = new HarParser(options.resume?.at, options.anyDepth ? Infinity : MAX_DEPTH);
  }

  /** These two fill as the file is read, so they are whole only at its end. */
  get root(): Members {
    return this.#parser.envelope.root;
  }
  get log(): Members {
    return this.#parser.envelope.log;
  }

  /** Whether the list of entries has begun. */
  get sawEntries(): boolean {
    return this.#parser.sawEntries;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<ReadEntry, void> {
    let number = this.#options.resume?.number ?? 0;
    for await (const [source, batch] of this.#batches()) {
      for (const parsed of batch) {
        if (parsed.kind === 'entry') {
          const range = source.plain ? { start: parsed.start, end: parsed.end } : undefined;
          const entry = normaliseIfShallow(parsed.value);
          if (!entry)
            throw await this.#explain(source, { fault: 'too-deep', at: parsed.start, inEntry: true }, number);
          yield { entry, number: ++number, range };
        } else if (await isBeingWritten(source, parsed)) return;
        else throw await this.#explain(source, parsed, number);
      }
    }
  }

  /** Instead of iterating: all that can be found, as it is in the file, and the damage between. */
  async *salvage(): AsyncGenerator<Parsed, void> {
    for await (const [source, batch] of this.#batches()) {
      for (const parsed of batch) {
        if (parsed.kind === 'damage' && (await isBeingWritten(source, parsed))) return;
        yield parsed;
      }
    }
  }

  async *#batches(): AsyncGenerator<[HarSource, Iterable<Parsed>], void> {
    let source: HarSource | undefined;
    try {
      source = await HarSource.open(this.#input, this.#options);
      let at = 0;
      try {
        for await (const chunk of source.text(this.#options.resume?.at)) {
          this.#options.onProgress?.(source.bytesRead, source.size);
          at += chunk.length;
          yield [source, this.#parser.write(chunk)];
        }
      } catch (error) {
        if (!codeOf(error)?.startsWith('Z_')) throw error;
        yield [source, [{ kind: 'damage', fault: 'gzip', at, inEntry: false }]];
      }
      yield [source, this.#parser.end()];
    } catch (error) {
      if (error instanceof HartapError) throw error;
      throw new HartapError('BAD_HAR', `cannot read ${printable(this.path)}: ${reasonOf(error)}`, error);
    } finally {
      await source?.close();
    }
  }

  async #explain(source: HarSource, damage: Omit<Damage, 'kind'>, entries: number): Promise<HartapError> {
    const name = printable(this.path);
    const line = source.rereadable && !this.#options.resume ? await lineOf(source, damage.at) : '';
    const entry = damage.inEntry
      ? `, in entry ${entries + 1}`
      : entries > 0
        ? `, after entry ${entries}`
        : '';
    const problem = damage.fault === 'cut' && damage.at === 0 ? 'the file is empty' : PROBLEMS[damage.fault];
    const out = typeof this.#input === 'string' ? '' : ' --out FILE';
    const mend = `\`hartap har repair ${name}${out}\` saves the entries that are whole${entries > 0 ? '' : ', if it has any'}`;
    return new HartapError('BAD_HAR', `${name}: ${problem} (${line}byte ${damage.at}${entry}). ${mend}.`);
  }
}

export function readHar(input: HarInput, options?: ReadOptions): HarReader {
  return new HarReader(input, options);
}

export const PROBLEMS: Record<Damage['fault'], string> = {
  'not-json': 'not a HAR file: it is not a JSON object',
  'not-har': 'not a HAR file: it has no list at log.entries',
  'not-entry': 'expected an entry with a request.url',
  syntax: 'not valid JSON',
  'not-utf8': 'the text is neither UTF-8 nor UTF-16; convert it with iconv if you know its encoding',
  'too-large': `one part is too large to read: an entry may have ${MAX_ENTRY_BYTES >> 20} MiB`,
  'too-deep': `one part is nested too deeply: objects and lists may have ${MAX_DEPTH} levels`,
  cut: 'the file is cut short',
  gzip: 'the compressed data is damaged',
};

/** With `anyDepth`, what stands in the place of a text may be too deep to be written as one. */
function normaliseIfShallow(value: Members): HarEntry | undefined {
  try {
    return normaliseEntry(value);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

async function isBeingWritten(source: HarSource, { at }: Damage): Promise<boolean> {
  return source.plain && at >= source.size - GROWING_END_BYTES && (await source.changedSinceOpened());
}

/** Lines are counted only when there is something to report, by reading the file again. */
async function lineOf(source: HarSource, offset: number): Promise<string> {
  let [line, lineStart, at] = [1, 0, 0];
  try {
    for await (const whole of source.text()) {
      const chunk = whole.subarray(0, offset - at);
      for (let i = -1; (i = chunk.indexOf(0x0a, i + 1)) !== -1; line++) lineStart = at + i + 1;
      if ((at += chunk.length) >= offset) break;
    }
  } catch {
    return '';
  }
  return `line ${line}, column ${offset - lineStart + 1}, `;
}

/** Node's `ENOENT: no such file or directory, open 'x'` without the code and the call. */
export function reasonOf(error: unknown): string {
  return printable(messageOf(error).replace(/^E[A-Z]+: (.*?), \w+( .*)?$/s, '$1'));
}
