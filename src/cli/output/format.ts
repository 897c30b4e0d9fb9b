/** Sizes, times, counts and JSON, as the commands print them. */
import { printable } from '../../core/errors.js';

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMG'[power - 1]}iB`;
}

export function formatMs(ms: number): string {
  if (ms < 0) return '-';
  if (ms >= 1000) return `${(ms / 1000).toFixed(ms < 100_000 ? 2 : 0)} s`;
  return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

export function countOf(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export const countOfEntries = (count: number): string => countOf(count, 'entry', 'entries');

export function textLines(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join('');
}

/** JSON allows some characters that a terminal acts on. `printable` writes them as JSON escapes. */
export function jsonLine(value: object): string {
  return `${printable(JSON.stringify(value))}\n`;
}

export function jsonText(value: object): string {
  return JSON.stringify(value, null, 2).split('\n').map(printable).join('\n');
}
