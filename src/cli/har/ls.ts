/** `hartap har ls`. */
import { errorOf } from '../../har/failure.js';
import { hasDoubt } from '../../har/file/layout.js';
import type { HarReader, ReadEntry } from '../../har/file/read.js';
import { pathOf } from '../../har/file/source.js';
import { correctSizes } from '../../har/file/unpack.js';
import { replicaOfEntry, withCommonTrigger } from '../../har/file/fleet-log.js';
import { allInputs } from '../../har/inputs/inputs.js';
import { selector, type FilterOptions } from '../../har/select.js';
import { Summary } from '../../har/summary.js';
import { describeTrigger, triggerOf } from '../../har/trigger.js';
import type { HarTrigger } from '../../har/types.js';
import { countOf, formatMs, jsonLine, countOfEntries, textLines } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { shorten, Table, type Row } from './ls-table.js';
import { open } from './open.js';

export interface ListOptions extends FilterOptions {
  readonly json?: boolean;
  readonly summary?: boolean;
}

/** Rows are printed in batches of this many, so columns fit what was seen so far and never shrink. */
const BATCH_ROWS = 1000;
const MAX_TRIGGERS = 20;

export async function list(inputs: string[], options: ListOptions, terminal: Terminal): Promise<void> {
  const files = await allInputs(inputs);
  const withFile = files.length > 1 || pathOf(files[0]!) !== inputs[0];
  const selected = selector(options);
  const summary = new Summary<Row>();
  const table = new Table(withFile);
  const batch: Row[] = [];
  const flush = async (): Promise<void> => {
    const rows = batch.splice(0);
    if (rows.length > 0)
      await terminal.print(options.json ? rows.map(jsonLine).join('') : table.format(rows));
  };

  const triggers = new Triggers();
  let dropped = 0;
  let uncounted: true | undefined;
  try {
    for (const file of files) {
      const reader = open(file, terminal);
      for await (const read of reader) {
        if (!selected(read.entry, read.number)) continue;
        await correctSizes(read.entry);
        const row = rowOf(reader, read);
        summary.add(row);
        if (!options.summary && batch.push(row) === BATCH_ROWS) await flush();
      }
      triggers.add(reader);
      dropped += Number(reader.log._dropped) || 0;
      if (hasDoubt(reader.log)) uncounted = true;
    }
  } finally {
    await flush();
  }

  if (!options.json) {
    const gap = options.summary || summary.count === 0 ? '' : '\n';
    const doubt = uncounted
      ? 'more may be missing: the recording is unfinished, or lost some uncounted\n'
      : '';
    await terminal.print(gap + describe(summary, dropped, withFile) + doubt + triggers.describe(withFile));
  } else if (options.summary) {
    const { count, slowest, latencies } = summary;
    const statuses = Object.fromEntries(summary.statusClasses);
    await terminal.print(
      jsonLine({ count, statuses, ...latencies.percentiles(), slowest, dropped, uncounted }),
    );
  }
}

/** One for each of the first recordings. The files of a fleet's count as one. */
class Triggers {
  readonly #recordings = new Map<unknown, { readonly path: string; readonly _trigger: HarTrigger }[]>();

  add({ path, log }: HarReader): void {
    const trigger = triggerOf(log);
    if (!trigger) return;
    const key = typeof log._recording === 'string' ? log._recording : this.#recordings.size;
    if (!this.#recordings.has(key) && this.#recordings.size < MAX_TRIGGERS) this.#recordings.set(key, []);
    this.#recordings.get(key)?.push({ path, _trigger: trigger });
  }

  describe(withFile: boolean): string {
    const lines = [...this.#recordings.values()].map((files) => {
      const { path, _trigger } = withCommonTrigger(files)!;
      return `${withFile ? `${path}: ` : ''}triggered by ${shorten(describeTrigger(_trigger))}`;
    });
    return textLines(lines);
  }
}

function rowOf({ path: file, log }: HarReader, { entry, number }: ReadEntry): Row {
  const { request, response } = entry;
  return {
    file,
    number,
    startedDateTime: entry.startedDateTime,
    method: request.method,
    url: request.url,
    status: response.status,
    time: entry.time,
    size: response.bodySize > 0 ? response.bodySize : Math.max(response.bodySize, response.content.size),
    mimeType: response.content.mimeType,
    replica: replicaOfEntry(entry, log),
    requestId: entry._requestId,
    error: errorOf(entry) || undefined,
    incomplete: entry._incomplete === true || undefined,
  };
}

function describe(summary: Summary<Row>, dropped: number, withFile: boolean): string {
  const { slowest } = summary;
  const times = summary.latencies.percentiles();
  const classes = summary.statusClasses.map(([name, count]) => `${count} ${name}`).join(', ');
  const lines = [countOfEntries(summary.count) + (classes && `: ${classes}`)];
  if (times && slowest) {
    const which = `${withFile ? `${slowest.file} ` : ''}#${slowest.number} ${slowest.method} ${shorten(slowest.url)}`;
    lines.push(
      `p50 ${formatMs(times.p50)}, p95 ${formatMs(times.p95)}, slowest ${formatMs(times.max)}: ${which}`,
    );
  }
  if (dropped > 0) lines.push(`the recorder dropped ${countOf(dropped, 'more entry', 'more entries')}`);
  return textLines(lines);
}
