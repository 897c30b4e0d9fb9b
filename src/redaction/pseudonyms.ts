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

const WORD = /\p{L}[\p{L}\p{M}]*|\d+/gu;
const MARKED_WORD = /^(?:Anon[a-z]{6}|\d+)$/;

function digitsOf(hex: string, count: number): string {
  return BigInt(`0x${hex}`).toString().slice(-count).padStart(count, '0');
}

/** The last digits of a made-up number follow from the others. */
function withMark(digits: string): string {
  const length = digits.length >= 10 ? 3 : 2;
  const free = digits.slice(0, -length);
  return free + digitsOf(hash('sha256', free), length);
}

/** Puts other digits in the places of a text's, but for the first `kept`. */
function renumbered(text: string, kept: number, digest: Digest): string {
  const old = text.replace(/\D/g, '');
  const digits = [...withMark(old.slice(0, kept) + digitsOf(digest(old), Math.max(1, old.length - kept)))];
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
      // The country or the trunk prefix stays, or no validator would take it.
      return renumbered(value, value.replace(/\D/g, '').length >= 10 ? 3 : 1, digest);
    case 'IBAN': {
      const [country, account] = [value.slice(0, 2), renumbered(value.slice(4), 0, digest)];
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
  const digits = value.slice(kind === 'IBAN' ? 4 : 0).replace(/\D/g, '');
  return withMark(digits) === digits;
}
