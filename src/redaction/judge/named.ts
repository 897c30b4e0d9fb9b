/** The judge's rules for a value with a name, by what the name means. */
import type { Field } from '../field.js';
import type { Meaning } from './names.js';
import { isSuspect } from './places.js';
import * as looks from './values.js';

const CAPTION = /^(?:Passw(?:ord|ort)|Kennwort|Wachtwoord|Contraseña|Senha|Hasło|Пароль)$/;
/** It has fields of its own, of which only some are secret: JSON, a connection string, a URL. */
const COMPOUND = /^(?:\{\s*"|[a-z+]{2,16}:\/\/|jdbc:|[\w ]{2,32}=[^;]{1,256};[\w ]{2,32}=)/i;
const OTHER_CODE =
  /error|status|promo|coupon|discount|voucher|product|item|track|country|post|zip|result|response|reason|bank|branch|area|sort|bar|tax|currency|lang|fehler/;

/** Under a secret name, all is secret but what only speaks of a secret. */
export function isAsNamed({ value, place, scope }: Field, meaning: Meaning, words: string): boolean {
  if (looks.isBlank(value)) return false;
  if (place === 'script' || place === 'text' || scope.realm === 'wording') {
    const isDigits = meaning === 'code' && place === 'text' && /^\d{3,10}$/.test(value);
    return (
      isDigits ||
      (!/[(){}<>]/.test(value) &&
        looks.isGuessproof(value) &&
        !looks.isMasked(value) &&
        !looks.isPublic(value))
    );
  }
  if (place === 'number')
    return (
      !/tokens$|^(?:dur|ttl|max|min|num|count|exp)/.test(words) && value.length >= 3 && !value.includes('.')
    );
  const isTyped =
    scope.isRequest && place !== 'assignment' && (meaning === 'password' || meaning === 'phrase');
  if (isTyped || (place === 'header' && !looks.isPublic(value) && !looks.isState(value))) return true;
  if (looks.isMasked(value) || looks.isState(value) || looks.isTime(value) || looks.isPublic(value))
    return false;
  if (meaning === 'phrase') return true;
  if (words.endsWith('tokens') && /^\d+$/.test(value)) return false;
  // In India, an address has a PIN code.
  if (
    meaning === 'code' &&
    /^pin_?code$/.test(words) &&
    /address|ship|deliver|city|state|postal|notes/i.test(scope.name + scope.names.join())
  )
    return false;
  if (COMPOUND.test(value) && !words.includes('cookie')) return false;
  if (looks.isWording(value) && !/^B(?:earer|asic) \S+$|\w=\S/.test(value)) return false;
  // In Spanish, a catalogue's entries have keys too.
  if (meaning === 'password')
    return !CAPTION.test(value) && !(words === 'clave' && /^[A-Z\d-]{1,8}$/.test(value));
  const parts = value.split(' ', 8);
  if (parts.length >= 3 && !parts.some((part) => looks.isGuessproof(part) || part.includes('=')))
    return false;
  if (/^[\w.-]{0,64}\/[\w./-]{1,256}$/.test(value) && looks.isFileName(value) && !looks.isRandom(value))
    return false;
  if (
    /(?:id|header|field)$/.test(words) &&
    /^[a-z]{1,24}[/-][a-z/-]{1,128}$/i.test(value) &&
    !looks.isRandom(value)
  )
    return false;
  return !(words.endsWith('token') && /^[A-Z]{3,5}$/.test(value));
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
  if (looks.isFileName(value) || place === 'script' || OTHER_CODE.test(words + scope.name.slice(-40)))
    return false;
  if (looks.isRandom(value, 20) && (place !== 'text' || !/^[0-9a-f-]+$/.test(value)))
    return !looks.isUuid(value) || scope.isLogin;
  if (looks.isGrouped(value) && !/^[A-Z\d -]{1,14}$/.test(value)) return true;
  if (place === 'text') return false;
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
