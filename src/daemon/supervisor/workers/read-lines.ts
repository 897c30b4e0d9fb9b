import type { Readable } from 'node:stream';

const MAX_LINE_CHARS = 1 << 20;

/** Gives `take` whole lines only. The half line of a process that died is dropped, and one without end is cut. */
export function readLines(stream: Readable, take: (lines: string) => void): void {
  let partial = '';
  stream.on('error', () => {}).setEncoding('utf8');
  stream.on('data', (text: string) => {
    const end = text.lastIndexOf('\n') + 1;
    if (end > 0) take(partial + text.slice(0, end));
    if (end > 0) partial = text.slice(end);
    else if (partial.length < MAX_LINE_CHARS) partial += text;
  });
}
