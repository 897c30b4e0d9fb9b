import { readHar, type HarReader } from '../../har/file/read.js';
import type { Terminal } from '../output/terminal.js';

/** Reads a file, and shows how far it has got. */
export function open(file: string, terminal: Terminal): HarReader {
  return readHar(file, { onProgress: terminal.reading(file) });
}
