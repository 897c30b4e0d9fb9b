/**
 * Which values can be followed, and when two are the same one. A placeholder, or a value that no two things would
 * share, is itself wherever it stands. A number or a word needs its surroundings: `7` is an id only as order 7.
 */
import { isPlaceholder } from '../../har/placeholder.js';
import { isRandom } from '../../redaction/judge/values.js';
import { outermost, type Spot } from './spot.js';

export const MAX_VALUE_CHARS = 16_000;
const PLAIN = /^[\w.:@-]{1,64}$/;
const ID_ENDING = /(?:^|[_.[-])(?:ids?|uid|uuid|pk|key|slug|ref|reference|code|number|no|nr|handle)\]?$/i;
const CAMEL_ID_ENDING = /(?<=[a-z])(?:Ids?|IDs?|Uuid|Key|Slug|Ref|Reference|Code|Number|No)$/;
const TOKEN_NAME =
  /token|[cx]srf|nonce|sess|secret|passw|ticket|cursor|signature|^authorization$|api.?key|sectok/i;
const VALIDATOR = /^(?:last-modified|if-(?:un)?modified-since)$/i;

function isDistinct(value: string): boolean {
  if (value.length < 6 || /[\s"<>]/.test(value)) return false;
  if (!/\d/.test(value)) return isPlaceholder(value) || isRandom(value);
  return /[a-z]/i.test(value) || /^\d{10,64}$/.test(value);
}

function namesId(name: string): boolean {
  return ID_ENDING.test(name) || CAMEL_ID_ENDING.test(name);
}

/** `order` for `order_id`, for an `id` within `orders`, and for what follows `/orders/`. */
function nounOf({ kind, name, owner }: Spot): string {
  const bare = kind === 'segment' ? name : name.replace(ID_ENDING, '').replace(CAMEL_ID_ENDING, '') || owner;
  return bare
    .toLowerCase()
    .replace(/\.\w{2,5}$|^data-|[^a-z]/g, '')
    .replace(/ies$|es$|[sey]$/, '');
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
  const key = `${nounOf(spot)} ${value}`;
  if (value.length < 3) return [key];
  const mayBeAnyId = side === 'answer' || kind === 'segment' || namesId(name) || isSecretPlace(spot);
  return mayBeAnyId ? [key, value] : [key];
}

/** What stands there is a credential or a token. */
export function isSecretPlace(spot: Spot): boolean {
  const outer = outermost(spot);
  return (
    spot.kind === 'cookie' ||
    TOKEN_NAME.test(spot.name) ||
    (outer.kind === 'header' && TOKEN_NAME.test(outer.name))
  );
}

/** Whether the server may have made up this value of its answer. An answer that `creates` is to an unsafe method. */
export function mayBeIssued(spot: Spot, creates: boolean): boolean {
  const { kind, name, value } = spot;
  if (kind === 'cookie' || isDistinct(value) || (kind === 'header' && VALIDATOR.test(name))) return true;
  const hasDigit = /\d/.test(value);
  if (TOKEN_NAME.test(name) && !/type|expir|ttl|count|tokens/i.test(name))
    return value.length >= (hasDigit ? 3 : 6);
  if (kind === 'segment') return hasDigit && !/^v\d/.test(value) && (creates || value.length >= 3);
  // A form's hidden number is a time or a revision, which the server checks.
  if (!namesId(name)) return kind === 'input' && /^\d{6,}$/.test(value);
  return hasDigit ? creates || value.length >= 3 : creates && kind !== 'input' && value.length >= 6;
}
