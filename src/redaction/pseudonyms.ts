/**
 * What stands in for personal data. A pseudonym has the shape of what it replaces, so that an application still
 * takes it, and a mark by which an audit knows it without the key.
 */
import { hash } from 'node:crypto';
import { isIPv4 } from 'node:net';
import type { PersonalKind } from './field.js';
import { ibanRemainder } from './judge/personal.js';

/** Gives hex digits that depend on the text and on the recording's key. */
type Digest = (text: string) => string;

const SUBSCRIBER_DIGITS = 7;
const WORD = /(?<!\d)\p{L}[\p{L}\p{M}]*|\p{L}{2}[\p{L}\p{M}]*|\d+/gu;
const MARKED_WORD = /^(?:Anon[a-z]{6}|\d+)$/;

function digitsOf(hex: string, count: number): string {
  return BigInt(`0x${hex}`).toString().slice(-count).padStart(count, '0');
}

/** The last two digits of a made-up number follow from the others. */
function withMark(digits: string): string {
  const free = digits.slice(0, -2);
  return free + digitsOf(hash('sha256', free), 2);
}

/** Puts other digits in the places of the last `count` of a text. The first of them is not 0 or 1, as phones need. */
function renumbered(text: string, count: number, digest: Digest): string {
  const old = text.replace(/\D/g, '');
  const own = old.slice(-count);
  const drawn = digitsOf(digest(own), Math.max(3, own.length)).replace(/^[01]/, (digit) =>
    String(Number(digit) + 2),
  );
  const digits = [...(old.slice(0, -own.length) + withMark(drawn))];
  return text.replace(/\d/g, () => digits.shift()!);
}

function wordFor(word: string, digest: Digest): string {
  const hex = digest(word.toLowerCase());
  if (/^\d/.test(word)) return digitsOf(hex, word.length).replace(/^0/, '1');
  const letter = (i: number): string => {
    const letters = i % 2 === 0 ? 'aeiou' : 'bcdfghjklmnprstvz';
    return letters[parseInt(hex.slice(2 * i, 2 * i + 2), 16) % letters.length]!;
  };
  return `Anon${[0, 1, 2, 3, 4, 5].map(letter).join('')}`;
}

export function pseudonymOf(kind: PersonalKind, value: string, digest: Digest): string {
  switch (kind) {
    case 'e-mail address': {
      const at = value.includes('@') ? '@' : '%40';
      return `person-${digest(value.replace('%40', '@').toLowerCase()).slice(0, 10)}${at}example.com`;
    }
    case 'phone number':
      // What comes before them stays, so that it is a number of its country and area, with or without their codes.
      return renumbered(value, SUBSCRIBER_DIGITS, digest);
    case 'IBAN': {
      const [country, account] = [value.slice(0, 2), renumbered(value.slice(4), value.length, digest)];
      return country + String(98 - ibanRemainder(`${country}00${account}`)).padStart(2, '0') + account;
    }
    case 'IP address': {
      // Both ranges are reserved: RFC 1112 section 4, and RFC 3849.
      const hex = digest(value.toLowerCase().replace(/^::ffff:(?=\d+\.)/, ''));
      if (isIPv4(value) || value.includes('.')) return Buffer.from(`f${hex.slice(0, 7)}`, 'hex').join('.');
      return `2001:db8:${hex.slice(0, 16).replace(/.{4}(?!$)/g, '$&:')}::1`;
    }
    default:
      return value.replace(WORD, (word) => wordFor(word, digest)).replace(/["\\&<>]/g, '');
  }
}

export function isPseudonym(kind: PersonalKind, value: string): boolean {
  if (kind === 'e-mail address') return /^person-[0-9a-f]{10}(?:@|%40)example\.com$/.test(value);
  if (kind === 'IP address') return /^(?:2(?:4\d|5[0-5])\.|2001:db8:(?:[0-9a-f]{4}:){4}:1$)/.test(value);
  if (kind === 'name' || kind === 'street')
    return (value.match(WORD) ?? []).every((word) => MARKED_WORD.test(word));
  const digits =
    kind === 'IBAN' ? value.slice(4).replace(/\D/g, '') : value.replace(/\D/g, '').slice(-SUBSCRIBER_DIGITS);
  return withMark(digits) === digits;
}

/** Other ways in which a text may have the same datum. `before` is the name found last. */
export function variantsOf(kind: PersonalKind, value: string, before: string | undefined): string[] {
  const bare = value.replace(/[^\dA-Z]/g, '');
  // A country's code has up to three digits, and at home a zero or nothing takes its place.
  if (kind === 'phone number' && value.startsWith('+'))
    return [bare, bare.slice(1), ...[1, 2, 3].map((code) => `0${bare.slice(code)}`)];
  if (kind === 'phone number' || kind === 'IBAN') return [bare];
  if (kind !== 'name') return [];
  // Most first names are too short to be looked for alone.
  const pairs =
    before && !/\s/.test(before + value)
      ? [`${before} ${value}`, `${value} ${before}`, `${value}, ${before}`]
      : [];
  return [...pairs, ...value.split(' ', 4).slice(1)];
}
