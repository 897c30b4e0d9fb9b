/** Paths as routes and filters compare them. What goes upstream is always the target as it was sent. */

export function pathOf(target: string): string {
  const end = target.search(/[?#]/);
  return end === -1 ? target : target.slice(0, end);
}

/**
 * The path as the most forgiving application would read it: escapes decoded once (to bytes, one per character),
 * empty and dot segments resolved. So no spelling of a path gets past the route that was written for it.
 */
export function normalisePath(path: string): string {
  if (!/%|\/[/.]/.test(path)) return path;
  const decoded = path.replace(/%([0-9a-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  const segments: string[] = [];
  for (const segment of decoded.split('/')) {
    if (segment === '..') segments.pop();
    else if (segment !== '.' && segment !== '') segments.push(segment);
  }
  const isFolder = segments.length > 0 && /\/\.{0,2}$/.test(decoded);
  return `/${segments.join('/')}${isFolder ? '/' : ''}`;
}

/** A path from a config or a flag, in the form that `hasPrefix` takes: normalised, with no slash at its end. */
export function toPrefix(path: string): string {
  return normalisePath(Buffer.from(path).toString('latin1')).replace(/\/$/, '');
}

/** By whole segments: `/api` is a prefix of `/api/users`, and not of `/apiary`. */
export function hasPrefix(normalisedPath: string, prefix: string): boolean {
  return normalisedPath.startsWith(prefix) && (normalisedPath[prefix.length] ?? '/') === '/';
}

/** Percent-encodes a character that stands for one byte. */
export function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}
