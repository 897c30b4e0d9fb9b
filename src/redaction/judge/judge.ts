/** The one place that decides what is secret: from a field's name, its value and where it stands. */
import type { RedactSettings } from '../../core/settings.js';
import { isPlaceholder } from '../../har/placeholder.js';
import { shortName, type Field, type Place, type Scope, type Verdict, type Wants } from '../field.js';
import {
  judgeAsNamed,
  isKey,
  isOneTimeCode,
  isSecretUnderAnyName,
  isNearlyNamed,
  isAsCaptioned,
} from './named.js';
import { Names, saysPassword, type Meaning, type Name } from './names.js';
import { judgePersonal } from './personal.js';
import {
  isSuspect,
  judgeCookie,
  judgeSegment,
  judgeSentence,
  judgeShape,
  isSuspectLiteral,
} from './places.js';
import { scopeUnder } from './scopes.js';
import * as looks from './values.js';

const PERSONAL_SHAPE = /^(?:e-mail address|phone number|IBAN|name)$/;
const COOKIE_ATTRIBUTE = /^(?:name|domain|path|url|expires|expiry|max_age|same_?site|size|priority)$/;
/** Where a password is changed, the noun may go without saying. */
const OLD_OR_NEW =
  /^(?:old|new|current|repeat|alt|neu|ancien|nouveau|actual|atual|nuev[ao]|nov[ao]|nuova|vecchia|oud|nieuw|stare|nowe)$/;
/** The hex in such a URL's query is there to get past caches. */
const ASSET = /\b(?:css|m?js|jquery|png|svg|woff2?|ico)(?:\.php)?\?/;
const USER = /^(?:u|l|usr|user|login|username|email)$/i;

/** For the meanings that leave the value to decide. */
const RULES: Partial<Record<NonNullable<Meaning>, (field: Field, words: string) => boolean>> = {
  // CodeIgniter's token is under `csrf_test_name`.
  fact: ({ value }, words) => /[cx]srf/.test(words) && isSuspect(value),
  // Some links and forms carry their token as a `hash`.
  id: ({ value, place, scope }, words) =>
    words === 'hash' && (place === 'hidden input' || (scope.isLogin && scope.isRequest)) && isSuspect(value),
  key: isKey,
  'bare code': isOneTimeCode,
  'near secret': isNearlyNamed,
};

export class Judge {
  readonly wants: Wants;
  readonly #isStrict: boolean;
  readonly #names = new Names();
  readonly #headers = new Map<string, Verdict>();
  readonly #fields = new Map<string, Verdict>();

  constructor({ headers, fields, keep }: RedactSettings, wants: Wants) {
    this.wants = wants;
    this.#isStrict = wants.personal || wants.suspects;
    for (const name of headers) this.#headers.set(name.toLowerCase(), 'secret');
    for (const name of fields) this.#fields.set(name.toLowerCase(), 'secret');
    for (const name of keep)
      for (const own of [this.#headers, this.#fields]) own.set(name.toLowerCase(), 'keep');
  }

  /** True for most fields of most traffic, which can have no verdict. It spares them the rules one by one. */
  passes(name: string, value: string, place: Place, scope: Scope): boolean {
    if (this.#isStrict || scope.realm !== undefined || scope.isLogin || scope.passwords) return false;
    if (place === 'hidden input' || place === 'argument' || (value.length >= 19 && value[4] === ' '))
      return false;
    return this.#names.of(name).isDull && !this.#configured(name, value, place);
  }

  verdict(field: Field): Verdict {
    const verdict = this.#decide(field);
    return verdict === 'suspect' && !this.wants.suspects ? undefined : verdict;
  }

  #decide(field: Field): Verdict {
    const { value, place } = field;
    if (value === '' || isPlaceholder(value)) return undefined;
    if (place === 'credentials') return 'secret';
    if (place === 'sentence') return judgeSentence(field);
    if (place === 'shape')
      return PERSONAL_SHAPE.test(field.name) ? judgePersonal(field, '') : judgeShape(field);
    const own = this.#configured(field.name, value, place);
    if (own) return own;
    if (place === 'path') return judgeSegment(field);
    const name = this.#names.of(field.name);
    if (place === 'cookie') return judgeCookie(value, name);
    if (field.scope.passwords?.has(field.name)) return 'secret';
    if (field.scope.realm === 'jar' && !COOKIE_ATTRIBUTE.test(name.words)) return judgeCookie(value, name);
    const meaning = this.#meaningOf(field, name);
    const verdict = this.#byMeaning(field, meaning, name.words);
    if (verdict) return verdict;
    const personal = this.wants.personal ? judgePersonal(field, name.words) : undefined;
    return personal ?? (this.wants.suspects && isWorthALook(field, name) ? 'suspect' : undefined);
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
    return scopeUnder(
      parent,
      this.#ownField(name) === 'secret' ? { ...read, meaning: 'secret', traits: undefined } : read,
    );
  }

  #configured(name: string, value: string, place: Place): Verdict {
    if (place === 'header') return this.#headers.size > 0 ? this.#headers.get(name.toLowerCase()) : undefined;
    const own = this.#ownField(name);
    // `fields: [email]` does not mean the `settings` of `/email/settings`, or the code after `email =`.
    const isLoose = place === 'path' || place === 'script';
    return own === 'secret' && isLoose && !looks.isGuessproof(value) ? undefined : own;
  }

  /** A configured `pin` also means `user[pin]` and `user.pin`. */
  #ownField(name: string): Verdict {
    if (this.#fields.size === 0) return undefined;
    const lower = shortName(name).toLowerCase();
    return this.#fields.get(lower) ?? this.#fields.get(lower.split(/[.[\]]/).findLast(Boolean) ?? '');
  }

  /** A name that says too little is read with its surroundings. */
  #meaningOf({ name, value, scope, place }: Field, { words, meaning }: Name): Meaning {
    if (scope.realm === 'paging' && (words === 'token' || words === 'key')) return 'id';
    if (scope.realm === 'holder' && /^(?:id|key|number|code)$/.test(words))
      return this.#names.of(`${scope.name}_${words}`).meaning;
    if (words === 'token' && !scope.isRequest && isWordOfText(value, scope)) return 'fact';
    if (scope.realm === 'secret' && (words === 'key' || words === 'code') && place !== 'number')
      return 'secret';
    if (meaning !== undefined) return meaning;
    if (name === 'p' && scope.isRequest && scope.names.some((each) => USER.test(each)))
      return scope.isLogin ? 'password' : 'near secret';
    if (scope.isLogin && scope.isRequest && OLD_OR_NEW.test(words)) return 'password';
    if (scope.realm === 'holder' && words === 'value') return 'near secret';
    if (scope.realm === 'secret' && place !== 'number') return 'session';
    if (scope.realm !== 'near secret') return undefined;
    return words === 'value' ? 'secret' : 'key';
  }

  #byMeaning(field: Field, meaning: Meaning, words: string): Verdict {
    if (field.place === 'captioned') return isAsCaptioned(field, meaning, words) ? 'secret' : undefined;
    const rule = meaning === undefined ? isSecretUnderAnyName : RULES[meaning];
    if (rule) return rule(field, words) ? 'secret' : undefined;
    return judgeAsNamed(field, meaning, words, () => this.matters(field.value) || saysPassword(field.value));
  }
}

/** An audit does not list what goes by the name of an id, or it would list everything. */
function isWorthALook({ value, place, scope }: Field, { words, meaning }: Name): boolean {
  if (
    (meaning === 'id' && !(words === 'ref' && value.length >= 32 && /[a-z][A-Z]/.test(value))) ||
    looks.isPublic(value)
  )
    return false;
  if (place === 'script') return /^[\w-]{24,64}$/.test(value) && isSuspectLiteral(value);
  if (place === 'param' && ASSET.test(scope.name) && /^[0-9a-f]+$/.test(value)) return false;
  return (
    isSuspect(value) ||
    (place !== 'captioned' &&
      place !== 'text' &&
      /^[^\s=/,;:"()]{12,64}$/.test(value) &&
      !/^#|\.html#/.test(value) &&
      looks.isLikePassword(value) &&
      looks.isRandom(value))
  );
}

/** What a language model, a search engine or a style guide calls a token. */
function isWordOfText(value: string, { names }: Scope): boolean {
  const isListed =
    names.includes('token') && names.some((name) => /^(?:logprob|position|start_offset|value)$/.test(name));
  return isListed && /^ ?\p{L}[\p{Ll}.]{0,40}$/u.test(value);
}
