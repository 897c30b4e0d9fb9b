/** Paths as routes and filters compare them. What goes upstream is always the target as it was sent. */

export function pathOf(target: string): string {
  const end = target.search(/[?#]/);
  return end === -1 ? target : target.slice(0, end);
}

/** Path and query, also of a target in absolute form. */
export function originForm(target: string): string {
  if (target.startsWith('/')) return target;
  return target.replace(/^[a-z][a-z0-9+.-]*:\/\/[^/?#]*\/?/i, '/');
}

/** Escapes decoded once, to bytes, one per character. */
export function decodeBytes(path: string): string {
  return path.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/**
 * The path with escapes decoded, and then empty and dot segments resolved. Applications read dot segments in other
 * ways too: routing/path-readings.ts has those.
 */
export function normalisePath(path: string): string {
  if (!/%|\/[/.]/.test(path)) return path;
  const decoded = decodeBytes(path);
  const segments: string[] = [];
  for (const segment of decoded.split('/')) {
    if (segment === '..') segments.pop();
    else if (segment !== '.' && segment !== '') segments.push(segment);
  }
  const isFolder = segments.length > 0 && /\/\.{0,2}$/.test(decoded);
  return `/${segments.join('/')}${isFolder ? '/' : ''}`;
}

/** Percent-encodes a character that stands for one byte. */
export function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** A decoded path, with all escaped that RFC 3986 does not allow in one. */
export function escapePath(bytes: string): string {
  return bytes.replace(/[^\w/.~!$&'()*+,;=:@-]/g, escapeByte);
}

/** A target as it was sent, but for the bytes that no URL may hold. */
export function escapeTarget(target: string): string {
  return target.replace(/[^!-~]/g, escapeByte);
}
