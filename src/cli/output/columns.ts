import { printable } from '../../core/errors.js';

type Cell = string | number;

/** Rows as aligned lines. A column that holds numbers is set to the right. */
export function columns(rows: readonly (readonly Cell[])[]): string {
  const texts = rows.map((row) => row.map((cell) => printable(String(cell))));
  const layout = (rows[0] ?? []).map((_, at) => ({
    width: Math.max(...texts.map((row) => row[at]?.length ?? 0)),
    right: rows.length > 1 && rows.slice(1).every((row) => typeof row[at] === 'number'),
  }));
  const pad = (text: string, at: number): string =>
    layout[at]!.right ? text.padStart(layout[at]!.width) : text.padEnd(layout[at]!.width);
  return texts.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
