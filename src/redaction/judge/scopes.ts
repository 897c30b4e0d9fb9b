/** What an address, or the name of an object, says of all that is within. */
import type { Realm, Scope } from '../field.js';
import type { Name, Traits } from './names.js';
import { PASSWORD } from './vocabulary.js';

/** An operation's name comes early in a body. */
const MAX_LOOKED_AT = 512;

/** Where a password is sent. */
const SIGN_IN =
  /log_?-?[io]n(?![a-z]{2})|sign_?-?(?:in|up|on)(?![a-z]{2})|auth(?!or(?!i[sz]))|passw|credential|session|token|xac-?thuc|dang-?nhap|masuk|kirjaud|belep|logga|vhod|a?nmeld|connexion|inlog|aanmeld|logowan|zaloguj|prihlas|acceso|accesso|entrar|giris|regist/i;
/** Where a code or a link's token is. */
const PROOF =
  /verif|confirm|activat|reset|recover|forgot|invit|magic|unlock|challenge|callback|otp|[2m]fa|factor|sms|sso|bestaetig|bestatig|potwierd|conferm|valid(?:ar|er)|dogrula|aktiv|xac-?nhan|senha|haslo|wachtwoord|mot-de-passe|contrasena|ketlep|zurueck|reinit|restablec/i;
const OPERATION =
  /(?:^|&)(?:do|action|op|cmd|task|act|mode|page|route|r|view|grant_type)=([\w./%-]{1,64})|\bmutation\b([\w\s({$:!,)\\]{1,160})|"(?:operationName|action|method|type|op|grant_?[tT]ype)" ?: ?"([^"]{1,64})"|<methodName>([^<]{1,64})/;
const TRANSLATIONS =
  /\/(?:locales?|i18n|l10n|lang(?:uage)?s?|translations?)[/.][\w/.-]{0,64}(?:json|js|properties|ya?ml|po|\b[a-z]{2}(?:[-_][A-Z]{2})?)(?:\?|$)|\/messages[/._][a-z]{2}(?:[-_][A-Z]{2})?\b|openapi|swagger|api-docs/;

const VAULT = /\/(?:secrets?|credentials|kv)\//;
const HAS_PASSWORD = new RegExp(`(?:${PASSWORD}|\\b(?:pin|otp|pass|pw))\\w{0,16}(?:"\\s?:|=|>)`, 'i');

const WORDING =
  /(?:^|_)(?:errors?|violations|validation|model_state|translations?|i_n|l_n|locales?|labels|strings|placeholders|hints|schemas?|definitions|fehler|erreurs|errores|erros|errori|fouten|bledy)$/;
/** An error may quote the request that caused it. */
const ECHO = /^(?:config|request|req|headers|data|params|input|env|environ|payload|options|variables)$/;
const REALMS: readonly (readonly [Realm, RegExp])[] = [
  ['wording', WORDING],
  ['jar', /^cookie(?:s|_jar)$/],
  ['holder', /(?:^|_)(?:session|auth|card|[mt]?otp|mfa)$/],
  ['paging', /(?:^|_)(?:paging|pagination|page|page_info|cursors?|next|prev|previous|continuation)$|^cache$/],
];

export function isSignIn(path: string): boolean {
  return SIGN_IN.test(path);
}

function isProof(text: string): boolean {
  return SIGN_IN.test(text) || PROOF.test(text);
}

function operationOf(text: string): string {
  return OPERATION.exec(text.slice(0, MAX_LOOKED_AT))?.slice(1).join('') ?? '';
}

/** Of the query, only what chooses the operation counts: any request may have a `token` in it. */
function isProofAt(target: string): boolean {
  const [path = '', query] = target.slice(0, MAX_LOOKED_AT).split('?', 2);
  return isProof(path) || (query !== undefined && isProof(operationOf(query)));
}

export function newScope(like: Partial<Scope>): Scope {
  const { name = '', realm, isRequest = false, isError = false, isLogin = false, passwords } = like;
  return { name, realm, isRequest, isError, isLogin, passwords, names: [] };
}

/** `target` is a URL without its scheme and host. */
export function requestScope(target: string, body: string, passwords: Scope['passwords']): Scope {
  const isLogin = passwords !== undefined || isProofAt(target) || isProof(operationOf(body));
  return newScope({ isRequest: true, isLogin, passwords });
}

/** The answer to a password holds what the password was given for. */
export function responseScope(target: string, sent: string, status: number): Scope {
  const isLogin = sent !== '' && (isProofAt(target) || HAS_PASSWORD.test(sent.slice(0, MAX_LOOKED_AT)));
  const start = target.slice(0, MAX_LOOKED_AT);
  return newScope({
    isLogin,
    isError: status >= 400,
    realm: TRANSLATIONS.test(start) ? 'wording' : VAULT.test(start) ? 'near secret' : undefined,
  });
}

/** A link is a request that is yet to be sent. */
export function urlScope(parent: Scope, url: string): Scope {
  const isLogin = isProofAt(url.slice(0, MAX_LOOKED_AT).replace(/^[a-z][a-z0-9+.-]*:\/\/[^/?#]*/i, ''));
  return newScope({
    name: url.slice(0, MAX_LOOKED_AT),
    isRequest: true,
    isLogin,
    passwords: parent.passwords,
  });
}

/** What a name says of the object under it. */
function traitsOf({ words, meaning }: Name): Traits {
  const isSecret = meaning === 'secret' || meaning === 'password' || words.startsWith('secure_');
  const realm = REALMS.find(([, pattern]) => pattern.test(words))?.[0] ?? (isSecret ? 'secret' : undefined);
  return { realm, isProof: isProof(words) };
}

export function scopeUnder(parent: Scope, name: Name): Scope {
  const { isRequest, isError, passwords } = parent;
  const traits = (name.traits ??= traitsOf(name));
  const isWithin = (parent.realm === 'secret' || parent.realm === 'near secret') && name.meaning !== 'fact';
  const realm =
    parent.realm === 'wording' && !ECHO.test(name.words)
      ? 'wording'
      : (traits.realm ?? (isWithin ? 'near secret' : undefined));
  const isLogin = name.meaning !== 'id' && (parent.isLogin || (isRequest && traits.isProof));
  return { name: name.words, realm, isRequest, isError, isLogin, passwords, names: [] };
}
