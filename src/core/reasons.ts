// An `import` reads every export, and from Node 22 on some of those load a whole HTTP client.
const { STATUS_CODES } = process.getBuiltinModule('node:http');

/** The usual reason phrase, or none. This table is all that the data path takes from `node:http`. */
export function reasonOf(status: number): string {
  return STATUS_CODES[status] ?? '';
}
