/** Those that IANA's registry marks as safe: they ask for no change of state. */
const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY', 'PROPFIND', 'REPORT', 'SEARCH']);

export function isSafeMethod(method: string): boolean {
  return SAFE_METHODS.has(method);
}
