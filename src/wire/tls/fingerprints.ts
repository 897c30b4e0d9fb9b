/** JA3 and JA4: short names for the TLS library that wrote a ClientHello. */
import { hash } from 'node:crypto';
import type { ClientHello } from './client-hello.js';

/** RFC 8701: 0x0a0a, 0x1a1a and so on are noise that a client adds at random. */
function withoutGrease(values: readonly number[]): number[] {
  return values.filter((value) => (value & 0x0f0f) !== 0x0a0a || value >> 8 !== (value & 0xff));
}

export function ja3(hello: ClientHello): string {
  const lists = [hello.ciphers, hello.extensions, hello.groups, hello.pointFormats];
  return hash('md5', [hello.legacyVersion, ...lists.map((list) => withoutGrease(list).join('-'))].join(','));
}

const VERSIONS: Record<number, string> = { 0x304: '13', 0x303: '12', 0x302: '11', 0x301: '10', 0x300: 's3' };
const SNI = 0;
const ALPN = 16;

export function ja4(hello: ClientHello): string {
  const ciphers = withoutGrease(hello.ciphers);
  const extensions = withoutGrease(hello.extensions);
  const version = VERSIONS[Math.max(0, ...withoutGrease(hello.versions)) || hello.legacyVersion] ?? '00';
  const count = ({ length }: number[]): string => String(Math.min(length, 99)).padStart(2, '0');
  const summary = `t${version}${extensions.includes(SNI) ? 'd' : 'i'}${count(ciphers)}${count(extensions)}`;

  const hex = (list: number[]): string =>
    list.map((value) => (0x10000 + value).toString(16).slice(1)).join(',');
  const sorted = (list: number[]): string => hex(list.toSorted((a, b) => a - b));
  const digest = (text: string): string => (text === '' ? '0'.repeat(12) : hash('sha256', text).slice(0, 12));
  const others = sorted(extensions.filter((type) => type !== SNI && type !== ALPN));
  const signatures = hex(withoutGrease(hello.signatureAlgorithms));
  const last = digest(signatures ? `${others}_${signatures}` : others);
  return `${summary}${alpnEnds(hello.alpn[0])}_${digest(sorted(ciphers))}_${last}`;
}

/** The first and last character of the protocol's name, or of its hex if those are not letters or digits. */
function alpnEnds(protocol: string | undefined): string {
  if (!protocol) return '00';
  const ends = (text: string): string => text[0]! + text.at(-1)!;
  return /^[a-z\d]+$/i.test(ends(protocol))
    ? ends(protocol)
    : ends(Buffer.from(protocol, 'latin1').toString('hex'));
}
