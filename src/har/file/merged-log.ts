/**
 * The log of a file that is made from others: their pages, their marks, and in `_sources` whatever else each said of
 * itself, under the name that its entries have in `_source`. Sources that say different things never share a name.
 */
import { isDeepStrictEqual } from 'node:util';
import { withCommonTrigger } from './fleet-log.js';
import { objectsOf } from '../normalise.js';
import type { Members } from './envelope.js';
import { harHead, hasDoubt } from './layout.js';

/** True of the result if true of any input. */
const MARKS = ['_unswept', '_secretsOverflowed'];
/** A merged file has these from its sources, or because it is one. */
const DERIVED = ['creator', '_dropped', '_uncounted', ...MARKS];
const STRUCTURE = ['version', 'pages', '_sources'];

export interface Input {
  readonly path: string;
  readonly log: Members;
  /** With the ids that they have in the result. */
  readonly pages: readonly Members[];
  /** Some of its entries had no `_source`, and were given `path`. */
  readonly isOrigin: boolean;
  /** Whether to keep a source that an earlier merge left in it. */
  readonly keepsSource: (name: string) => boolean;
}

/** The names that an input's sources had to change. Its own is under `undefined`. */
export type Renamed = ReadonlyMap<string | undefined, string>;

export class MergedLog {
  readonly #inputs: Input[] = [];
  readonly #sources = new Map<string, unknown>();

  add(input: Input): Renamed {
    const { path, log, isOrigin, keepsSource } = input;
    this.#inputs.push(input);
    const renamed = new Map<string | undefined, string>();
    const inherited = sourcesOf(log);
    for (const [name, source] of inherited) {
      const given = keepsSource(name) ? this.#name(name, source) : name;
      if (given !== name) renamed.set(name, given);
    }
    const own = Object.entries(log).filter(([member]) => !STRUCTURE.includes(member));
    const isKnown = ([member, value]: [string, unknown]): boolean =>
      DERIVED.includes(member) || inherited.some(([, source]) => isDeepStrictEqual(source[member], value));
    if (isOrigin || inherited.length === 0 || !own.every(isKnown)) {
      const given = this.#name(path, Object.fromEntries(own));
      if (given !== path) renamed.set(undefined, given);
    }
    return renamed;
  }

  members(): Members {
    const logs = this.#inputs.map(({ log }) => log);
    const [comment, meta, recording] = ['comment', '_meta', '_recording'].map((member) =>
      agreed(logs, member),
    );
    const isFleets = typeof recording === 'string';
    const trigger = isFleets ? withCommonTrigger(logs)?._trigger : agreed(logs, '_trigger');
    const dropped = logs.reduce((sum, log) => sum + (Number(log._dropped) || 0), 0);
    const marks = MARKS.filter((mark) => logs.some((log) => log[mark] === true));
    return {
      ...harHead({}),
      pages: this.#inputs.flatMap(({ pages }) => pages).sort((a, b) => startOfPage(a) - startOfPage(b)),
      ...(typeof comment === 'string' && { comment }),
      ...(meta !== undefined && { _meta: meta }),
      ...(trigger !== undefined && { _trigger: trigger }),
      ...(isFleets && { _recording: recording }),
      _sources: Object.fromEntries(this.#sources),
      ...Object.fromEntries(marks.map((mark) => [mark, true])),
      ...(logs.some(hasDoubt) && { _uncounted: true }),
      ...(dropped > 0 && { _dropped: dropped }),
    };
  }

  /** Two machines may each have had an `a.har`. */
  #name(wanted: string, source: Members): string {
    for (let n = 1; ; n++) {
      const name = n === 1 ? wanted : `${wanted}-${n}`;
      if (!this.#sources.has(name)) this.#sources.set(name, source);
      if (isDeepStrictEqual(this.#sources.get(name), source)) return name;
    }
  }
}

function sourcesOf(log: Members): [string, Members][] {
  const [sources = {}] = objectsOf([log._sources]);
  return Object.entries(sources).flatMap(([name, value]) =>
    objectsOf([value]).map((source): [string, Members] => [name, source]),
  );
}

/** The member's value if every log has the same. */
function agreed(logs: readonly Members[], member: string): unknown {
  const value = logs[0]?.[member];
  return logs.every((log) => isDeepStrictEqual(log[member], value)) ? value : undefined;
}

function startOfPage(page: Members): number {
  return Date.parse(String(page.startedDateTime)) || 0;
}
