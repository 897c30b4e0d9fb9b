/**
 * The usual field names, found by their bytes. Each is one string for all messages, so it costs no allocation, and
 * every later comparison or lookup is cheap. A name that is missing here is only a little slower.
 */
const NAMES = `Accept Accept-Encoding Accept-Language Accept-Ranges Access-Control-Allow-Origin Age Authorization
  Cache-Control Connection Content-Encoding Content-Length Content-Security-Policy Content-Type Cookie Date ETag Expires
  Host If-Modified-Since If-None-Match Keep-Alive Last-Modified Location Origin Pragma Priority Range Referer
  Sec-Fetch-Dest Sec-Fetch-Mode Sec-Fetch-Site Server Set-Cookie Strict-Transport-Security Transfer-Encoding User-Agent
  Vary X-Content-Type-Options X-Forwarded-For X-Forwarded-Proto X-Frame-Options X-Powered-By X-Request-Id`;
const SLOTS = 2048;

export const hashByte = (hash: number, byte: number): number => (hash * 31 + byte) & (SLOTS - 1);

const table = new Array<{ readonly name: string; readonly bytes: Buffer } | undefined>(SLOTS).fill(undefined);
const spellings = `${NAMES} ${NAMES.toLowerCase()}`.split(/\s+/);
// As keys they are interned: the same objects as the literals in the code.
for (const name of Object.keys(Object.fromEntries(spellings.map((spelling) => [spelling, 0])))) {
  const bytes = Buffer.from(name);
  table[bytes.reduce(hashByte, 0)] ??= { name, bytes };
}

export function knownName(hash: number, bytes: Buffer, from: number, to: number): string | undefined {
  const known = table[hash];
  if (known === undefined || known.bytes.length !== to - from) return undefined;
  for (let at = from; at < to; at++) if (bytes[at] !== known.bytes[at - from]) return undefined;
  return known.name;
}
