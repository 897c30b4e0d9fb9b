/** The judge's rules for a value with a name, by what the name means. */
import type { Field, Verdict } from '../field.js';
import type { Meaning } from './names.js';
import { isSuspect } from './places.js';
import * as looks from './values.js';

/** It has fields of its own, of which only some are secret: JSON, a connection string, a URL. */
const COMPOUND = /^(?:\{\s*"|[a-z+]{2,16}:\/\/|jdbc:|[\w ]{2,32}=[^;]{1,256};[\w ]{2,32}=)/i;
const COUNTED = /tokens$|^(?:dur|ttl|max|min|num|count|exp)/;
const OTHER_CODE =
  /error|status|promo|coupon|discount|voucher|product|item|track|country|post|zip|result|response|reason|bank|branch|area|sort|bar|tax|currency|lang|fehler/;

/** Under a secret name, all is secret but what only speaks of a secret. `namesOne` tells if the value names one. */
export function judgeAsNamed(
  field: Field,
  meaning: Meaning,
  words: string,
  namesOne: () => boolean,
): Verdict {
  const { value, place, scope } = field;
  if (looks.isBlank(value)) return undefined;
  if (place === 'script' || place === 'text') {
    if (/^x-[a-z-]{1,64}$/i.test(value)) return undefined;
    const isDigits = meaning === 'code' && place === 'text' && /^\d{3,10}$/.test(value);
    const isLiteral = !/[(){}<>]/.test(value) && looks.isGuessproof(value);
    return isDigits || (isLiteral && !looks.isMasked(value) && !looks.isPublic(value)) ? 'secret' : undefined;
  }
  if (place === 'number')
    return COUNTED.test(words) || value.length < 3 || value.includes('.') ? undefined : 'secret';
  const isSent = scope.isRequest && scope.realm !== 'wording';
  const isTyped = meaning === 'password' || meaning === 'phrase';
  if (isSent && isTyped) return 'secret';
  if (looks.isState(value)) return undefined;
  if (place === 'header') return value.startsWith('pk_') ? undefined : 'secret';
  if (isNamesake(field, words)) return undefined;
  if (COMPOUND.test(value) && !words.includes('cookie')) return 'secret within';
  if ((isSent && place !== 'assignment') || meaning === 'phrase' || /^B(?:earer|asic) \S+$|\w=\S/.test(value))
    return 'secret';
  return isSaidOfSecret(field, isTyped, namesOne) ? undefined : 'secret';
}

/** Other things go by a secret's name. */
function isNamesake({ value, scope }: Field, words: string): boolean {
  if (looks.isMasked(value) || looks.isTime(value) || looks.isPublic(value)) return true;
  if (words.endsWith('tokens')) return /^\d+$|^ \p{L}/u.test(value);
  // A currency, or a piece of a language model's text.
  if (words.endsWith('token') && /^(?:[A-Z]{3,5}|[A-Z][a-z]{1,5}| \p{L}{1,32})$/u.test(value)) return true;
  // Of a function, or under a letter.
  if (words.endsWith('signature')) return value.includes(' ') && !value.includes('=');
  // In India, an address has a PIN code. In Spanish, a catalogue's entries have keys.
  if (/^pin_?code$/.test(words))
    return /address|ship|deliver|city|state|postal|notes/i.test(scope.name + scope.names.join());
  if (words === 'clave') return /^[A-Z\d-]{1,8}$/.test(value);
  if (looks.isRandom(value)) return false;
  // Where the secret is kept, or which header has it.
  const isPath =
    /^[\w.-]{0,64}\/[\w./-]{1,256}$/.test(value) && (looks.isFileName(value) || /secret|key/.test(words));
  return (
    isPath || (/(?:secret_id|header|field)$/.test(words) && /^[a-z]{1,24}[/-][a-z/-]{1,128}$/i.test(value))
  );
}

/** A message or a translation. A passphrase reads like one too, so outside errors it must have a message's words. */
function isSaidOfSecret({ value, scope }: Field, isTyped: boolean, namesOne: () => boolean): boolean {
  if (/^\p{Lu}[\p{Ll}\p{M}]{2,24}$/u.test(value)) return scope.realm === 'wording' || namesOne();
  if (scope.realm === 'wording' && /\s|^[^!-~]+$|^[a-z]+[._][a-z._]+$|^[A-Z]+_[A-Z_]+$/.test(value))
    return true;
  if (scope.realm === 'wording' && /^(?:[A-Z]{2,4}-)?\p{L}+$/u.test(value)) return namesOne();
  if (!looks.isWording(value)) return false;
  return !isTyped || scope.isError || looks.isMessage(value) || (namesOne() && !/\bmy\b/i.test(value));
}

/** Manuals are full of words like `token` before words like `Http2Session`, so the value must be unlike any word. */
export function isAsCaptioned(field: Field, meaning: Meaning, words: string): boolean {
  const { value } = field;
  if (
    meaning === undefined ||
    meaning === 'fact' ||
    meaning === 'id' ||
    looks.isMasked(value) ||
    looks.isPublic(value)
  )
    return false;
  if (looks.isGrouped(value)) return meaning !== 'bare code' || /[a-z]/.test(value) || value.length > 14;
  if (/[\s(<]|::/.test(value)) return false;
  if (meaning === 'code') return /^\d{3,10}$/.test(value) || looks.isRandom(value, 6);
  if (meaning === 'key') return isKey(field, words);
  if (meaning === 'bare code') return false;
  return meaning === 'password'
    ? looks.isGuessproof(value)
    : looks.isRandom(value, 10) || looks.isLikePassword(value);
}

/** `password_admin` holds a password, and `password_rules` does not. */
export function isNearlyNamed({ value, place, scope }: Field, words: string): boolean {
  if (looks.isBlank(value) || looks.isState(value) || looks.isMasked(value)) return false;
  if (place === 'header') return !/^\d{1,5}$/.test(value);
  if (/^\d{4,8}$/.test(value)) return scope.isRequest || /pin|otp|blik/.test(words) || value.length === 6;
  if (looks.isGuessproof(value)) return true;
  const isSure = place !== 'text' && place !== 'script' && scope.realm !== 'wording';
  return isSure && /^[a-z\d]{6,64}$/.test(value) && /[a-z]/.test(value);
}

export function isKey({ value, place, scope }: Field, words: string): boolean {
  if (looks.isPublic(value) || looks.isFileName(value) || looks.isMasked(value)) return false;
  if (place === 'header') return words.endsWith('key') || looks.isRandom(value, 8);
  if (words.endsWith('nonce'))
    return place !== 'text' && (looks.isRandom(value, 8) || /^[0-9a-f]{10}$/.test(value));
  if (scope.names.some((name) => /ssid/i.test(name)) && value.length >= 8) return true;
  // Where the subject comes first, as in `claveFirma`, a key is often a PIN or a password.
  const isTyped = scope.isRequest && !/key|ticket|seed|access/.test(words);
  if (isTyped && (/^\d{4,8}$/.test(value) || looks.isLikePassword(value))) return true;
  if (words === 'track') return /^[;%]?B?\d{13,19}[=D^]/.test(value);
  if (/^[\w-]{1,24}[/:#][\w-]*[/:#]|^[a-z_-]{3,24}[/:#]/.test(value) && !value.endsWith('=')) return false;
  const isSent = place === 'param' || place === 'hidden input';
  if (looks.isUuid(value))
    return isSent || (words !== 'key' && (scope.isLogin || !/key$/.test(words) || /licen/.test(words)));
  if (
    looks.isGrouped(value) ||
    (value.length >= 32 &&
      value.split(' ').length <= 3 &&
      place !== 'script' &&
      looks.isGuessproof(value.replaceAll(' ', '')) &&
      /[{}<>^~|;]/.test(value))
  )
    return true;
  return looks.isRandom(value, isSent ? 8 : words === 'security' ? 10 : 16);
}

/** `code` is also the name of a country's, a coupon's and an error's. */
export function isOneTimeCode({ value, place, scope }: Field, words: string): boolean {
  if (looks.isFileName(value) || OTHER_CODE.test(words + scope.name.slice(-40))) return false;
  if (looks.isRandom(value, 20) && (place !== 'text' || !/^[0-9a-f-]+$/.test(value)))
    return !looks.isUuid(value) || scope.isLogin;
  if (place !== 'script' && looks.isGrouped(value) && !/^[A-Z\d -]{1,14}$/.test(value)) return true;
  if (place === 'text' || place === 'script') return false;
  const isBare = !words.includes('_') && words.length <= 6;
  if (isBare && scope.names.some((name) => /^(?:grant_?type|redirect_ur[il])$/i.test(name))) return true;
  if (isBare && place !== 'member' && /[a-z]/.test(value) && looks.isRandom(value)) return true;
  if (
    isBare &&
    scope.isRequest &&
    place !== 'number' &&
    (place === 'member' ? /^\d{4,8}$/ : /^\d{5,8}$/).test(value)
  )
    return true;
  if (/^\d{3,4}$/.test(value) && scope.names.some((name) => /card_?n(?:um|o)|^pan$/i.test(name))) return true;
  return (
    scope.isLogin &&
    scope.isRequest &&
    /^[\w -]{4,64}$/.test(value) &&
    (looks.isRandom(value, 6) || /^[\d ]+$/.test(value))
  );
}

/** Some places make a value secret although its name says nothing. */
export function isSecretUnderAnyName({ value, place, scope }: Field): boolean {
  const mayTell = scope.isLogin || place === 'hidden input' || place === 'argument' || value[4] === ' ';
  if (!mayTell || value.length < 6 || /[=&;]\w{1,64}=|^[{[<]/.test(value.slice(0, 256))) return false;
  // A key for an authenticator, as it is shown for typing.
  if (/^(?:[A-Z2-7]{4} ){3,15}[A-Z2-7]{4}$/i.test(value) && looks.isGrouped(value) && /[2-7]/.test(value))
    return true;
  if (place === 'hidden input') return isSuspect(value) || /^[0-9a-f]{16,24}$/.test(value);
  if (place === 'argument') return looks.isLikePassword(value) || isSuspect(value);
  if (!scope.isLogin || (place !== 'param' && place !== 'member')) return false;
  if (isSuspect(value)) return true;
  return (
    scope.isRequest &&
    (looks.isLikePassword(value) ||
      /^\d{6}$/.test(value) ||
      ((place === 'param' ? /^(?![0-9a-f]*$)[a-z\d]+$/i : /[a-z][A-Z]/).test(value) &&
        looks.isRandom(value, 10)))
  );
}
