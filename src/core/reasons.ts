import { STATUS_CODES } from 'node:http';

/** The usual reason phrase, or none. This table is all that the data path takes from `node:http`. */
export function reasonOf(status: number): string {
  return STATUS_CODES[status] ?? '';
}
