/** The table of `hartap har ls`, which is printed a batch of rows at a time. */
import { printable } from '../../core/errors.js';
import { startOf } from '../../har/normalise.js';
import { formatBytes, formatMs } from '../output/format.js';

/** A line of `--json`. Scripts rely on these names. */
export interface Row {
  readonly file: string;
  readonly number: number;
  readonly startedDateTime: string;
  readonly method: string;
  readonly url: string;
  readonly status: number;
  readonly time: number;
  readonly size: number;
  readonly mimeType: string;
  readonly replica: string | undefined;
  readonly requestId: string | undefined;
  readonly error: string | undefined;
  readonly incomplete: true | undefined;
}

const MAX_CELL_CHARS = 2000;
const MAX_METHOD_CHARS = 20;
const MAX_REPLICA_CHARS = 80;

interface Column {
  readonly title: string;
  readonly cell: (row: Row) => string;
  readonly alignRight?: true;
}

const FILE: Column = { title: 'FILE', cell: (row) => row.file };
const REPLICA: Column = { title: 'REPLICA', cell: (row) => shorten(row.replica ?? '-', MAX_REPLICA_CHARS) };
const COLUMNS: readonly Column[] = [
  FILE,
  { title: '#', cell: (row) => String(row.number), alignRight: true },
  { title: 'STARTED (UTC)', cell: formatStart },
  REPLICA,
  { title: 'METHOD', cell: (row) => shorten(row.method, MAX_METHOD_CHARS) },
  { title: 'STATUS', cell: (row) => (row.status > 0 ? String(row.status) : '-'), alignRight: true },
  { title: 'TIME', cell: (row) => formatMs(row.time), alignRight: true },
  { title: 'SIZE', cell: (row) => (row.size >= 0 ? formatBytes(row.size) : '-'), alignRight: true },
  { title: 'URL', cell: (row) => shorten(row.url) + remarkOf(row) },
];

export class Table {
  readonly #hidden: Set<Column>;
  #widths: number[] = [];

  constructor(withFile: boolean) {
    this.#hidden = new Set(withFile ? [REPLICA] : [REPLICA, FILE]);
  }

  format(rows: readonly Row[]): string {
    // The first replica may come in a later batch, which then gets titles of its own.
    if (rows.some(({ replica }) => replica !== undefined) && this.#hidden.delete(REPLICA)) this.#widths = [];
    const columns = COLUMNS.filter((column) => !this.#hidden.has(column));
    const widths = this.#widths;
    const lines = rows.map((row) => columns.map(({ cell }) => printable(cell(row))));
    if (widths.length === 0) lines.unshift(columns.map(({ title }) => title));
    for (const cells of lines)
      cells.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
    const pad = (cell: string, i: number): string => {
      if (i === columns.length - 1) return cell;
      return columns[i]!.alignRight ? cell.padStart(widths[i]!) : cell.padEnd(widths[i]!);
    };
    return lines.map((cells) => `${cells.map(pad).join('  ')}\n`).join('');
  }
}

function formatStart(row: Row): string {
  const ms = startOf(row);
  return ms === 0 ? '-' : new Date(ms).toISOString().replace('T', ' ').slice(0, -1);
}

/** A `data:` URL can be megabytes long. */
export function shorten(text: string, maxChars = MAX_CELL_CHARS): string {
  return text.length > maxChars ? `${text.slice(0, maxChars)}…` : text;
}

function remarkOf({ error, incomplete }: Row): string {
  if (error) return `  (${shorten(error)})`;
  return incomplete ? '  (incomplete)' : '';
}
