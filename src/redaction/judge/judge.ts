/** The one place that decides what is secret: from a field's name, its value and where it stands. */
import type { RedactSettings } from '../../core/settings.js';
import { isPlaceholder } from '../../har/placeholder.js';
import type { Field, Scope, Verdict } from '../field.js';
import { Names, type Meaning, type Name } from './names.js';
import { judgePersonal } from './personal.js';
import { isSuspect, judgeCookie, judgeSegment, judgeSentence, judgeShape } from './places.js';
import { scopeUnder } from './scopes.js';
import * as looks from './values.js';

export interface Wants {
  readonly personal: boolean;
  readonly suspects: boolean;
}

const PERSONAL_SHAPE = /^(?:e-mail address|phone number|IBAN)$/;
const COOKIE_ATTRIBUTE = /^(?:name|domain|path|url|expires|expiry|max_age|same_?site|size|priority)$/;
/** Publishable keys, the ids of access keys, checkout sessions and Twilio's ids. */
const PUBLIC_VALUE =
  /^(?:pk_(?:live|test)_|cs_(?:live|test)_[A-Za-z0-9]+$|A[KS]IA[A-Z0-9]{16}(?:$|\/)|[A-Z]{2}[0-9a-f]{32}$|ssh-|ecdsa-)/;
const USER = /^(?:u|l|usr|user|login|username|email)$/i;

export class Judge {
  readonly wants: Wants;
  readonly #names = new Names();
  readonly #headers = new Map<string, Verdict>();
  readonly #fields = new Map<string, Verdict>();

  constructor({ headers, fields, keep }: RedactSettings, wants: Wants) {
    this.wants = wants;
    for (const name of headers) this.#headers.set(name.toLowerCase(), 'secret');
    for (const name of fields) this.#fields.set(name.toLowerCase(), 'secret');
    for (const name of keep)
      for (const own of [this.#headers, this.#fields]) own.set(name.toLowerCase(), 'keep');
  }

  verdict(field: Field): Verdict {
    const { value, place } = field;
    if (value === '' || isPlaceholder(value)) return undefined;
    if (place === 'credentials') return 'secret';
    if (place === 'sentence') return judgeSentence(field);
    if (place === 'shape')
      return PERSONAL_SHAPE.test(field.name) ? judgePersonal(field, '') : judgeShape(field);
    const own = this.#configured(field);
    if (own) return own;
    if (place === 'path') return judgeSegment(field);
    const name = this.#names.of(field.name);
    if (place === 'cookie') return judgeCookie(value, name);
    if (field.scope.passwords?.has(field.name)) return 'secret';
    if (field.scope.realm === 'jar' && !COOKIE_ATTRIBUTE.test(name.words)) return judgeCookie(value, name);
    if (this.#isSecret(field, this.#meaningOf(field, name), name.words)) return 'secret';
    const personal = this.wants.personal ? judgePersonal(field, name.words) : undefined;
    if (personal || !this.wants.suspects || name.meaning === 'id' || place === 'script') return personal;
    return isSuspect(value) && !PUBLIC_VALUE.test(value) ? 'suspect' : undefined;
  }

  /** Whether a value under this name can have a verdict for the name's sake. */
  matters(name: string): boolean {
    const { meaning } = this.#names.of(name);
    return (
      (meaning !== undefined && meaning !== 'fact' && meaning !== 'id') || this.#ownField(name) !== undefined
    );
  }

  keepsHeader(name: string): boolean {
    return this.#headers.size > 0 && this.#headers.get(name.toLowerCase()) === 'keep';
  }

  enter(parent: Scope, name: string): Scope {
    const read = this.#names.of(name);
    return scopeUnder(parent, this.#ownField(name) === 'secret' ? { ...read, meaning: 'secret' } : read);
  }

  #configured({ name, value, place }: Field): Verdict {
    if (place === 'header') return this.#headers.size > 0 ? this.#headers.get(name.toLowerCase()) : undefined;
    const own = this.#ownField(name);
    // `fields: [email]` does not mean the `settings` of `/email/settings`, or the code after `email =`.
    const isLoose = place === 'path' || place === 'script';
    return own === 'secret' && isLoose && !looks.isGuessproof(value) ? undefined : own;
  }

  /** A configured `pin` also means `user[pin]` and `user.pin`. */
  #ownField(name: string): Verdict {
    if (this.#fields.size === 0) return undefined;
    const lower = name.toLowerCase();
    return this.#fields.get(lower) ?? this.#fields.get(lower.split(/[.[\]]/).findLast(Boolean) ?? '');
  }

  /** A name that says too little is read with its surroundings. */
  #meaningOf({ name, scope, place }: Field, { words, meaning }: Name): Meaning {
    if (scope.realm === 'paging' && (words === 'token' || words === 'key')) return 'id';
    if (
      /^(?:id|key|number|code)$/.test(words) &&
      /(?:^|_)(?:session|auth|card|[mt]?otp|mfa)$/.test(scope.name)
    )
      return this.#names.of(`${scope.name}_${words}`).meaning;
    if (meaning !== undefined) return meaning;
    if (name === 'p' && scope.isRequest && scope.names.some((each) => USER.test(each)))
      return scope.isLogin ? 'password' : 'near secret';
    if (scope.realm === 'secret' && place !== 'number') return 'session';
    return scope.realm === 'near secret' ? 'key' : undefined;
  }

  #isSecret(field: Field, meaning: Meaning, words: string): boolean {
    const { value, place, scope } = field;
    switch (meaning) {
      case 'fact':
      case 'id':
        return false;
      case undefined:
        return isSecretUnderAnyName(field);
      case 'key':
        return isKey(field, words);
      case 'bare code':
        return isOneTimeCode(field, words);
      case 'near secret':
        if (place === 'header')
          return !looks.isBlank(value) && !looks.isState(value) && !/^\d{1,5}$/.test(value);
        return (
          !looks.isMasked(value) && (looks.isGuessproof(value) || (scope.isRequest && /^\d{6}$/.test(value)))
        );
      default:
        return isAsNamed(field, meaning, words) && !(meaning !== 'password' && this.#isCaption(field));
    }
  }

  /** `"token": "Jeton"`. */
  #isCaption({ value, scope }: Field): boolean {
    return !scope.isRequest && /^\p{Lu}\p{Ll}{2,15}$/u.test(value) && this.matters(value);
  }
}

/** Under a secret name, all is secret but what only speaks of a secret. */
function isAsNamed({ value, place, scope }: Field, meaning: Meaning, words: string): boolean {
  if (looks.isBlank(value)) return false;
  if (place === 'script' || place === 'text' || scope.realm === 'wording') {
    const isDigits = meaning === 'code' && place === 'text' && /^\d{3,10}$/.test(value);
    return isDigits || (looks.isGuessproof(value) && !looks.isMasked(value) && !PUBLIC_VALUE.test(value));
  }
  if (place === 'number') return !words.endsWith('tokens') && value.length >= 3 && !value.includes('.');
  const isTyped =
    scope.isRequest && place !== 'assignment' && (meaning === 'password' || meaning === 'phrase');
  if (isTyped || (place === 'header' && !PUBLIC_VALUE.test(value))) return true;
  if (looks.isMasked(value) || looks.isState(value) || looks.isTime(value) || PUBLIC_VALUE.test(value))
    return false;
  if (meaning === 'phrase') return true;
  if (words.endsWith('tokens') && /^\d+$/.test(value)) return false;
  if (looks.isWording(value) && !/^B(?:earer|asic) \S+$|\w=\S/.test(value)) return false;
  if (meaning === 'password')
    return !/^(?:Passw(?:ord|ort)|Kennwort|Wachtwoord|Contraseña|Senha|Hasło|Пароль)$/.test(value);
  return !/^[a-z]+:\/\//.test(value) && !(words.endsWith('token') && /^[A-Z]{3,5}$/.test(value));
}

function isKey({ value, place, scope }: Field, words: string): boolean {
  if (PUBLIC_VALUE.test(value) || looks.isFileName(value) || looks.isMasked(value)) return false;
  if (place === 'header') return words.endsWith('key') || looks.isRandom(value, 8);
  if (words.endsWith('nonce'))
    return place !== 'text' && (looks.isRandom(value, 8) || /^[0-9a-f]{10}$/.test(value));
  if (/^[\w-]{1,24}[/:#][\w-]*[/:#]|^[a-z_-]{3,24}[/:#]/.test(value) && !value.endsWith('=')) return false;
  const isSent = place === 'param' || place === 'hidden input';
  if (looks.isUuid(value)) return isSent || scope.isLogin || words !== 'key';
  return looks.isRandom(value, isSent || words === 'security' ? 10 : 16);
}

/** `code` is also the name of a country's, a coupon's and an error's. */
function isOneTimeCode({ value, place, scope }: Field, words: string): boolean {
  if (looks.isFileName(value) || place === 'script') return false;
  if (
    /(?:error|status|promo|coupon|discount|voucher|product|item|tracking|country|postal|zip|result|response)/.test(
      words + scope.name.slice(-40),
    )
  )
    return false;
  if (looks.isRandom(value, 20)) return true;
  const isBare = !words.includes('_');
  if (isBare && scope.names.some((name) => /^(?:grant_?type|redirect_ur[il])$/i.test(name))) return true;
  if (isBare && place !== 'member' && /[a-z]/.test(value) && looks.isRandom(value)) return true;
  return (
    scope.isLogin && /^[\w -]{4,64}$/.test(value) && (looks.isRandom(value, 6) || /^[\d -]+$/.test(value))
  );
}

/** Some places make a value secret although its name says nothing. */
function isSecretUnderAnyName({ value, place, scope }: Field): boolean {
  if (value.length < 7) return false;
  if (place === 'hidden input') return isSuspect(value) || /^[0-9a-f]{16,24}$/.test(value);
  if (place === 'argument') return looks.isLikePassword(value) || isSuspect(value);
  if (!scope.isLogin || (place !== 'param' && place !== 'member')) return false;
  return (
    (looks.isLikePassword(value) && !/[=&]\w+=|^[{[<]/.test(value)) || (place === 'param' && isSuspect(value))
  );
}
