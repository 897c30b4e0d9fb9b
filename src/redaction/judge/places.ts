/** The judge's rules for places in which a value has no name of its own, or every value is hidden. */
import type { Field, Verdict } from '../field.js';
import type { Name } from './names.js';
import { isCardNumber, isFileName, isGuessproof, isJwt, isRandom, isUuid } from './values.js';
import { PASSWORD } from './vocabulary.js';

/** A link with one of these words before a random segment lets its holder in. */
const LINK =
  /(?:^|[^a-z])(?:reset|recover|forgot|passw|invit|verif|confirm|activat|magic|unlock|unsubscribe|token|secret|(?:web)?hook|share|join|accept|claim|redeem|log-?in|sign-?in|auth(?!or)|sso|otp|session|einladung|bestaetig|aktivier|zuruecksetzen|reinitialis|restablec|recuper|convite|uitnodig|herstel|zaprosz|rejoindre|beitreten|nulstil|aterstall|tilbakestill|palauta|obnov|odhlas|abmelden|desabonn|desinscri|reimposta|redefinir|convit|kutsu|inbjud|davet|sifre|haslo|senha|wachtwoord|bevestig|bekraeft|bekreft|potwierd|private|ical|key|bot|trigger|signed)/i;
/** A collection's members have ids, which are not what lets one in. */
const COLLECTION =
  /^(?:[\w-]*(?:invitations|invites|sessions|tokens|keys|secrets|hooks|shares|verifications|endpoints|triggers|bots|challenges|authorizations))$/i;
const OWN_ID =
  /^(?:users?|accounts?|orders?|files?|assets|static|commits?|blobs?|images?|projects?|orgs?|customers?|tenants?|teams?|factors|devices?|clients?|realms|deliveries|events|messages|requests|flows?)$/i;
/** As Stripe and its followers write ids. */
const PREFIXED_ID =
  /^[a-z]{2,8}_(?:test_|live_)?[A-Za-z0-9]{6,32}$|^[A-Z]{2}[0-9a-f]{32}$|^[0-9A-HJKMNP-TV-Z]{26}$/;
/** Services that take their key as the first segment after a version. */
const KEY_IN_PATH = /\.(?:infura\.io|alchemy\.com|exchangerate-api\.com)\/(?:ws\/)?v\d\/$|\/rest\/\d{1,9}\/$/;
const SHORT_TOKEN = /\/(?:invite|reset|join|catch\/\d{1,12})\/$/;
const SLACK_HOOK = /\/(?:services|workflows|triggers)\/T[A-Z0-9]{2,16}\//;

/** `scope.name` is the URL up to the segment, `scope.names` has what follows it, and `name` the nearest word in it. */
export function judgeSegment({ name, value, scope }: Field): Verdict {
  if (isFileName(value) && !/\.ics$/.test(value)) return undefined;
  const before = scope.name;
  if (!isRandom(value, SHORT_TOKEN.test(before) ? 7 : 10)) return undefined;
  if (KEY_IN_PATH.test(before)) return 'secret';
  if (SLACK_HOOK.test(before)) return value.length >= 20 ? 'secret' : undefined;
  const isNext = before.endsWith(`/${name}/`);
  if (value.length >= 46 && /[a-z][A-Z]/.test(value) && !/^ey[JA]|[.=]/.test(value)) return 'secret';
  const isId = isUuid(value) || PREFIXED_ID.test(value) || /^[0-9a-f]{24}$/.test(value);
  const isLong = value.length >= 28 && !isId && !/^[0-9a-f]+$/.test(value);
  if (isNext && OWN_ID.test(name)) return isLong ? 'suspect' : undefined;
  if (isNext && COLLECTION.test(name) && (isId || value.length < 16)) {
    // Outside an API, or where it is being accepted, an invitation's or a webhook's id is all that its holder needs.
    const isUsed =
      !/\/(?:api|v\d{1,2}|admin|rest|settings)\//.test(before) ||
      /^(?:accept|confirm|join|redeem)/.test(scope.names[0] ?? '');
    return isUsed && /invit|hook|share/i.test(name) ? 'secret' : undefined;
  }
  const nearest = before
    .replace(/^[a-z]+:\/\/(?!hook)[^/]*/i, '')
    .split('/')
    .slice(-5)
    .join('/');
  // A short link.
  if (/\/[a-z]\/$/.test(before) && !isId && !/^[0-9a-f]+$/.test(value) && !/\/[cdpuv]\/$/.test(before))
    return 'secret';
  if (LINK.test(isId ? name : nearest)) return 'secret';
  return value.length >= 20 && !isId && !/^[0-9a-f]+$/.test(value) ? 'suspect' : undefined;
}

const CODE_WORDS =
  /(?:verif|one.time|log.?in|sign.?in|security|auth|confirm|access|activation|recovery|reset|2fa|factor|sms|your|use|enter|ihr|dein|uw|je) ?[\w-]{0,16} ?(?:code|pin)|(?:code|c[oó]digo|codice|kod|код) (?:de |di |d')?(?:v[eé]rif|s[eé]cur|segur|sicur|acc|conf|conn|weryf|sms|подтв)|(?:votre|[ts]u|seu|tuo|twój|ваш) (?:code|c[oó]digo|codice|kod|код)|\b(?:t?otp|pin|m?tan|passcode)\b|(?:ungs|heits|einmal|verificatie|inlog|engångs)-?[ck]od|验证码|驗證碼|認証コード|確認コード|認証番号|인증 ?번호|인증 ?코드/i;
const JUST_CODE = /(?:c[oó]d(?:igo|ice)|kode?|код|code)(?: is|:)? $/i;
const OTHER_CODE =
  /(?:error|status|exit|zip|postal|promo|coupon|discount|order|tracking|booking|reference)\b[^.]{0,12}$/i;
const LINKING = String.raw`(?: (?:is|was|ist|lautet|est|es|é|è|to|jest|är|er|set to|provided|for \S{1,64}(?: is)?))?[\s:：=はは为是는은'"«„“\x60]{0,6}$`;
const PASSWORD_WORDS = new RegExp(
  `(?:${PASSWORD.replaceAll('_?', ' ?')}|hasło|contraseña|lösenord|(?:-|store|key)pass\\b|identified by)\\S{0,3}(?: \\S{1,16})??${LINKING}`,
  'i',
);
const SECRET_WORDS = new RegExp(
  `(?:authorization: \\w{1,24}|(?<!_)key|token|secret|session(?: id)?|bearer|schlüssel|jeton|clé|токен|密钥|令牌|トークン)${LINKING}`,
  'i',
);

export function judgeSentence({ name, value }: Field): Verdict {
  if (/^(?:[A-Z]-)?\d{3,4}[ -]?\d{1,4}$/.test(value)) {
    if (/^(?:19|20)\d\d$/.test(value) || OTHER_CODE.test(name)) return undefined;
    return CODE_WORDS.test(name) || (value.length >= 6 && JUST_CODE.test(name)) ? 'secret' : undefined;
  }
  if (!isGuessproof(value)) return undefined;
  if (PASSWORD_WORDS.test(name)) return 'secret';
  if (!isRandom(value, 16) || isFileName(value)) return undefined;
  if (
    SECRET_WORDS.test(name) &&
    !/(?:idempoten\w{1,2}|public|cache|duplicate|primary|foreign|page|checkout) ?\w{1,8}[ :="']{0,4}$/i.test(
      name,
    )
  )
    return 'secret';
  if (name.endsWith(';base64,')) return undefined;
  // In logs and messages, hex is a commit or a digest.
  return isSuspect(value) && !/^(?:[0-9a-f-]+$|\/|nonce-)/.test(value) ? 'suspect' : undefined;
}

/** Long and random, and not in one of the usual forms of an id or a digest. */
export function isSuspect(value: string): boolean {
  if (value.length < 20 || value.length > 4096 || !/^[\w+/=.~-]+$/.test(value)) return false;
  if (
    !/[a-z]/i.test(value.slice(0, 64)) ||
    isUuid(value) ||
    isFileName(value) ||
    /^(?:[0-9a-f]{24}|sha\d+-.*|[A-Z]{2}\d\d[A-Z\d]{11,30})$/.test(value)
  )
    return false;
  return isRandom(value, 20) && !(PREFIXED_ID.test(value) && value.length < 32);
}

/** Scripts are full of hex and of long names, so it takes both cases and a digit. */
export function isSuspectLiteral(value: string): boolean {
  return /[a-z][A-Z]/.test(value) && /\d/.test(value) && isSuspect(value);
}

export function judgeShape({ name, value }: Field): Verdict {
  if (name === 'card number') return isCardNumber(value) ? 'secret' : undefined;
  if (name === 'JWT') return isJwt(value) ? 'secret' : undefined;
  if (name === 'Bearer') return /\d/.test(value) || isRandom(value) ? 'secret' : undefined;
  if (name === 'literal') return isSuspectLiteral(value) ? 'suspect' : undefined;
  if (name !== 'Basic') return 'secret';
  return /^[ -9;-~]*:[ -~]*$/.test(Buffer.from(value, 'base64').toString('latin1')) ? 'secret' : undefined;
}

const ID_COOKIE =
  /(?:^|_)(?:cart|basket|user|uid|tenant|org|device|visitor|client|ga|gid|fbp|tz|timezone|lang|locale|ab|experiment|variant|route|server|consent)(?:_|$)/;

/** Every cookie's value goes. Its copies go too, unless it is a setting or an id, which mean the same elsewhere. */
export function judgeCookie(value: string, { words, meaning }: Name): Verdict {
  if (meaning === 'id' || meaning === 'fact') {
    const isOpaque =
      isRandom(value, 20) && !isUuid(value) && !PREFIXED_ID.test(value) && !ID_COOKIE.test(words);
    return isOpaque ? 'secret' : 'secret here';
  }
  if (meaning !== undefined && meaning !== 'key' && meaning !== 'bare code') return 'secret';
  if (ID_COOKIE.test(words) && (isUuid(value) || !isRandom(value, 24))) return 'secret here';
  const plain = value.replace(/%[0-9a-f]{2}/gi, '/');
  return isRandom(plain, 8) || (value.length >= 10 && /^[a-z\d]+$/i.test(value) && isGuessproof(value))
    ? 'secret'
    : 'secret here';
}
