/**
 * Which values can be followed, and when two are the same one. A placeholder, or a value that no two things would
 * share, is itself wherever it stands. A small number needs its surroundings: `7` is an id only as order 7.
 */
import { isPlaceholder } from '../../har/placeholder.js';
import { isRandom, isTime, isUuid } from '../../redaction/judge/values.js';
import { isInReferer, outermost, type Spot } from './spot.js';

export const MAX_VALUE_CHARS = 16_000;
const PLAIN = /^[\w.:@#-]{1,64}$/;
const ID_ENDING = /(?:^|[_.[-])(?:ids?|uid|uuid|pk|key|slug|ref|reference|code|number|no|nr|handle)\]?$/i;
const CAMEL_ID_ENDING = /(?<=[a-z])(?:Ids?|IDs?|Uuid|Key|Slug|Ref|Reference|Code|Number|No)$/;
const SECRET_NAME =
  /token|[cx]srf|nonce|session|sessid|secret|passw|signature|^authorization$|api.?key|sectok/i;
const PASSING_NAME = /ticket$|cursor/i;
const VALIDATOR = /^(?:last-modified|if-(?:un)?modified-since)$/i;
const QUANTITY =
  /total|amount|price|count|sum|limit|size|offset|qty|quantity|balance|cost|fee|tax|cents|stock|year|zip|ms$|time|duration|length|width|height|max|min|port|score|points|value|^n$/i;
/** These three are of the stems of nouns. */
const PAGING = /^(?:pag|step|v|version|level)$/;
const ANY_THING = /^(?:api|rpc|v|graphql)?$/;
/** Where the thing that an answer is about is the user. */
const ABOUT_USER = /^(?:m|signup|register|login|signin|profil|whoami)$/;

function isDistinct(value: string): boolean {
  if (value.length < 6 || /[\s"<>]/.test(value)) return false;
  if (!/\d/.test(value)) return isPlaceholder(value) || isRandom(value);
  return /[a-z]/i.test(value) || /^\d{10,64}$/.test(value);
}

function namesId(name: string): boolean {
  return ID_ENDING.test(name) || CAMEL_ID_ENDING.test(name);
}

/** What a value is the id of: `order` for `order_id`, for an `id` within `orders`, and after `/orders/`. */
interface Noun {
  readonly stem: string;
  /** It surely is a kind of thing, and no verb such as `/pay/`. */
  readonly isKind: boolean;
}

function nounOf({ kind, name, owner }: Spot): Noun {
  const own = kind === 'segment' ? '' : name.replace(ID_ENDING, '').replace(CAMEL_ID_ENDING, '');
  const word = (own || (kind === 'segment' ? name : owner)).replace(
    /^(?:create|add|new|data)(?=[A-Z_-])|\.\w{2,5}$/g,
    '',
  );
  const stem = word
    .toLowerCase()
    .replace(/[^a-z]/g, '')
    .replace(/ies$|es$|[sey]$/, '');
  return { stem: ABOUT_USER.test(stem) ? 'user' : stem, isKind: own !== '' || /[^su]s$/.test(word) };
}

/** Two spots have the same value if they share a key. The first is the surest. None if it cannot be followed. */
export function keysOf(spot: Spot, side: 'request' | 'answer'): string[] {
  const { kind, name, value } = spot;
  if (value === '' || value.length > MAX_VALUE_CHARS) return [];
  const ownKeys = isDistinct(value) ? [value] : [];
  if (kind === 'cookie')
    return [`${name} = ${value}`, ...(PLAIN.test(value) && value.length >= 4 ? [value] : ownKeys)];
  if (ownKeys.length > 0) return ownKeys;
  if (kind === 'header' && VALIDATOR.test(name)) return [`${spot.owner} ${value}`];
  if (!PLAIN.test(value) || (kind === 'word' && !/\d/.test(value) && !isSecretPlace(spot))) return [];
  const { stem, isKind } = nounOf(spot);
  const key = `${stem} ${value}`;
  const mayBeId =
    side === 'answer' || kind === 'segment' || namesId(name) || isSecretPlace(spot) || isSerial(spot);
  if (value.length === 1 || !mayBeId || PAGING.test(stem)) return [key];
  if (!/^\d{2,3}$/.test(value)) return [key, value];
  // Many tables have a row 42. It is one and the same only if at least one side does not say of which.
  const [ofUnknown, toUnknown] = [`? ${value}`, `${value} ?`];
  if (side === 'request') return [key, isKind ? ofUnknown : toUnknown];
  const isUnknown = value.length === 2 ? ANY_THING.test(stem) : !isKind;
  return isUnknown ? [key, toUnknown, ofUnknown] : [key, toUnknown];
}

/** A longer number in a body that measures nothing, such as `"parent": 1042`. */
function isSerial({ kind, name, value }: Spot): boolean {
  return kind !== 'header' && kind !== 'word' && /^\d{4,}$/.test(value) && !QUANTITY.test(name);
}

/** The noun in the first key of a value that is too common to have an alias without it. */
export function nounIn(key: string, value: string): string | undefined {
  return value.length < 3 ? key.slice(0, -value.length).trimEnd() : undefined;
}

/** What stands there is a credential or a token. */
export function isSecretPlace(spot: Spot): boolean {
  const outer = outermost(spot);
  if (outer.kind === 'header' && SECRET_NAME.test(outer.name)) return true;
  return spot.kind === 'cookie' || (spot.kind !== 'segment' && SECRET_NAME.test(spot.name));
}

/** Of a request: it tells who is asking. */
export function isCredential(spot: Spot): boolean {
  const { kind } = outermost(spot);
  if (kind === 'cookie') return !spot.parent;
  return kind === 'header' && !isInReferer(spot) && (isSecretPlace(spot) || isPlaceholder(spot.value));
}

/** Whether the server may have made up this value of its answer, which `creates` if a write led to it. */
export function mayBeIssued(spot: Spot, creates: boolean): boolean {
  const { kind, name, value, item } = spot;
  if (kind === 'cookie' || isDistinct(value) || (kind === 'header' && VALIDATOR.test(name))) return true;
  const hasDigit = /\d/.test(value);
  if (kind === 'segment') return hasDigit && !/^v\d/.test(value) && (creates || value.length >= 3);
  if ((SECRET_NAME.test(name) || PASSING_NAME.test(name)) && !/type|expir|ttl|count|tokens/i.test(name))
    return value.length >= (hasDigit ? 2 : 6);
  // A form's hidden number is a time or a revision, which the server checks.
  if (!namesId(name)) return kind === 'input' ? /^\d{6,}$/.test(value) : creates && isSerial(spot);
  if (hasDigit)
    return creates || value.length >= 3 || (kind === 'member' && item === 0 && nounOf(spot).stem === 'user');
  return creates && kind !== 'input' && value.length >= (/^id$/i.test(name) ? 3 : 6);
}

/** A date, an address or a tariff is sent back as it now is. But if it has changed, that is a difference. */
export function isData(spot: Spot, creates: boolean): boolean {
  const { kind, name, value } = spot;
  if (isPlaceholder(value) || isSecretPlace(spot) || kind === 'header' || PASSING_NAME.test(name))
    return false;
  if (isTime(value) || /@|^v?\d+\.\d/.test(value)) return true;
  if (kind === 'segment' || kind === 'param' || namesId(name) || isUuid(value) || isRandom(value, 8))
    return false;
  return !creates && !/^[a-z]{1,12}[-_]\w*\d/i.test(value);
}

/** An item's number or code, as a catalogue has. */
export function isListed({ item, value }: Spot): boolean {
  return item !== 0 && !isUuid(value) && !isRandom(value);
}
