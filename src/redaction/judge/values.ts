/** What a value looks like, whatever its name. */
import { splitAtPlaceholders } from '../../har/placeholder.js';
import { isNoise } from './randomness.js';

/** The start of a long value tells as much as all of it. */
const MAX_LOOKED_AT = 256;
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const BLANK =
  /^(?:true|false|null|none|nil|undefined|yes|no|on|off|n\/a|-|\[\]|\{\}|[<[(]?(?:filtered|redacted|hidden|masked|empty|not set)[>\])]?|\$?\{\{?[\w .:-]{1,64}\}\}?|%s|<[a-z_ -]{1,32}>|x{4,64})$/i;
const MASKED = /\*{4}|^\*{3}$|[•●]{3}|…|\w\.{3}\w{0,6}$/;
const ADDRESS = /^(?:[a-z][a-z0-9+.-]{0,31}:\/\/|\.{0,2}\/[\w.~-]{1,24}(?:[/?#]|$)|\/$|arn:|urn:)/i;
const FILE = /\.(?:[a-z]{2,4}|woff2|mp[34])$/;
const TIME = /^\d{4}-\d\d-\d\d(?:$|[T ]\d\d:\d\d)/;
const EMAIL = /^[^\s@]{1,64}@[a-z0-9.-]{1,255}\.[a-z]{2,24}$/i;
/** Settings and states, as in `data-auth="required"` and `"token": "expired"`. */
const STATE =
  /^(?:required|optional|enabled|disabled|(?:in)?active|(?:in)?valid|missing|expired|revoked|unset|set|present|absent|ok|pending|failed|default|include|omit|same-origin|bearer|basic|string|boolean|integer|blank|read|write|no-?check|too_(?:short|long|weak|common)|[~^]\d+\.\d+\.\d+|\w{1,64}\([\w, [\]]{0,128}\))$/i;
const SMALL_WORD =
  /(?:^|\s)(?:is|are|was|be|not|must|too|has|the|your|of|to|or|can't|cannot|does|ist|nicht|muss|zu|est|pas|de|doit|trop|es|no|debe|non|moet|niet|nie|jest|não|не)(?:\s|$)/i;

/** Undefined for what is no token at all. A placeholder in it is no sign of one. */
function startOfToken(value: string): string | undefined {
  const start = value.slice(0, MAX_LOOKED_AT);
  if (/\s/.test(start) || ADDRESS.test(start) || EMAIL.test(start) || TIME.test(start)) return undefined;
  return start.includes('redacted-') ? splitAtPlaceholders(start).join('.') : start;
}

/** A machine made it, or a long part of it. An id may look so too. */
export function isRandom(value: string, minLength = 12): boolean {
  if (value.length < minLength) return false;
  const start = startOfToken(value);
  if (start === undefined) return false;
  return isNoise(start, minLength) || start.split(/[^A-Za-z0-9]/).some((part) => isNoise(part, 16));
}

/** Random, or made up by a person to be hard to guess: `Summer2026`, `tr0ub4dor&3`. */
export function isGuessproof(value: string): boolean {
  if (value.length < 7) return false;
  if (isGrouped(value)) return true;
  const start = startOfToken(value);
  if (start === undefined) return false;
  if (/[a-z]\d|\d[a-z]|[!#$%&*?@^~]/i.test(start) && /\p{L}/u.test(start)) return true;
  return (
    /^\p{Lu}\p{Ll}+[-_.](?:\p{L}.*\d|\d+[-_.]\p{L})/u.test(start) || isNoise(start, 8) || isRandom(start)
  );
}

/** Letters, digits and signs together, as a password policy asks for and hardly anything else has. */
export function isLikePassword(value: string): boolean {
  return value.length <= 64 && isGuessproof(value) && /\d/.test(value) && /[!#$%&*?@^~]/.test(value);
}

export function isUuid(value: string): boolean {
  return UUID.test(value);
}

export function isFileName(value: string): boolean {
  return FILE.test(value.slice(-8));
}

/** It holds the place of a value: a switch, a mask or a template's variable. */
export function isBlank(value: string): boolean {
  return value.length <= 80 && (value.trim() === '' || BLANK.test(value));
}

/** The application has hidden it, or all but its ends. */
export function isMasked(value: string): boolean {
  return value.length <= 80 && MASKED.test(value);
}

export function isState(value: string): boolean {
  return STATE.test(value);
}

export function isTime(value: string): boolean {
  return TIME.test(value);
}

/** In groups of one length, as keys and codes are written for people to type: `7kq2m-x9vd4`. */
export function isGrouped(value: string): boolean {
  const groups = value.length <= 80 ? value.split(/[ -]/) : [];
  const isEven =
    groups.length >= 2 &&
    groups.every((each) => /^[a-z\d]{4,6}$/i.test(each) && each.length === groups[0]!.length);
  return isEven && isNoise(value, 8);
}

/** A sentence or a caption, in any script. A passphrase has no capital, no stop and none of the small words. */
export function isWording(value: string): boolean {
  const start = value.slice(0, MAX_LOOKED_AT).trim();
  if (/[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}]{2}/u.test(start))
    return !/[a-z]\d|\d{4}/i.test(start);
  const words = start.split(/\s+/);
  if (
    words.length < 2 ||
    isGrouped(start) ||
    words.some((word) => /\p{L}{3}\d|\d\p{L}{3}/u.test(word) && word.length > 7)
  )
    return false;
  if (SMALL_WORD.test(start) || /\p{L}[.?:]$/u.test(start)) return true;
  return /^[\p{Lu}\p{Lo}][\p{L}\p{M}'’-]*,? [\p{L}(]/u.test(start) && !/\d$/.test(start);
}

/** What is said about a password that was refused, or asked for. */
const MESSAGE =
  /\b(?:must|should|requir|(?:in)?valid|incorrect|wrong|too |least|characters|match|enter|forgot|cannot|can't|blank|empty|expired|muss|darf|falsch|ungültig|zeichen|doit|caract|obligato|debe|moet|wymaga|musi)/i;

export function isMessage(value: string): boolean {
  return MESSAGE.test(value.slice(0, MAX_LOOKED_AT));
}

/** Given that it begins as JSON does in base64. */
export function isJwt(value: string): boolean {
  return value.split('.', 3).length === 3;
}

const ISSUERS =
  /^(?:4\d{15}(?:\d{3})?|(?:5[0-8]|2[2-7]|35|6[02-7])\d{14}|62\d{15,17}|3[47]\d{13}|3[068]\d{12})$/;

/** ISO/IEC 7812: an issuer's prefix, its length, and Luhn's check digit. */
export function isCardNumber(value: string): boolean {
  const digits = value.replace(/[ -]/g, '');
  if (!ISSUERS.test(digits)) return false;
  const sum = [...digits].reverse().reduce((total, digit, i) => {
    const weighted = Number(digit) * (1 + (i % 2));
    return total + (weighted > 9 ? weighted - 9 : weighted);
  }, 0);
  return sum % 10 === 0;
}

/** Publishable keys, the ids of access keys, checkout sessions, Twilio's ids, public keys and fingerprints. */
const PUBLIC =
  /^(?:pk_(?:live|test)_|cs_(?:live|test)_[A-Za-z0-9]+$|A[KS]IA[A-Z0-9]{16}(?:$|\/)|(?:AC|SM|MM|CA|VA|VE|PN|MG|IS|CH|RE)[0-9a-f]{32}$|ssh-|ecdsa-|SHA256:)/;

export function isPublic(value: string): boolean {
  return PUBLIC.test(value);
}
