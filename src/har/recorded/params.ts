/**
 * A request's body from `params`, where a tool kept no text. The format does not say whether they are decoded, and
 * tools differ, so the recorded length decides. The viewer's page runs this too, so it uses nothing of Node's.
 */
import { hasPlaceholder } from '../placeholder.js';
import type { HarParam, HarRequest } from '../types.js';
import { valueOf } from './message.js';

interface Rebuilt {
  /** The best guess, if there is a `doubt`. */
  readonly text: string;
  /** Why the client may have sent something else. */
  readonly doubt?: string;
}

/** Undefined unless the request has `params` and nothing better. */
export function rebuildBody({ postData, headers, bodySize }: HarRequest): Rebuilt | undefined {
  const { text, params = [], mimeType = '', _truncated } = postData ?? {};
  if (text || _truncated || params.length === 0) return undefined;
  if (/^multipart\//i.test(mimeType))
    return { text: '', doubt: 'only a list of its parts was kept, without their headers and files' };

  const asListed = params.map(({ name, value = '' }) => `${name}=${value}`).join('&');
  const form = new URLSearchParams(
    params.map(({ name, value = '' }): [string, string] => [name, value]),
  ).toString();
  // Redaction changes the length of a value, and leaves the recorded one.
  const length = hasPlaceholder(asListed) ? 0 : Number(valueOf(headers, 'content-length') ?? bodySize);
  const fitting = (...texts: string[]): string | undefined =>
    texts.find((each) => new TextEncoder().encode(each).length === length);
  const bare = params
    .map(({ name, value }) => (name && value ? `${name}=${value}` : name || value))
    .join('&');
  const encoded = [form, form.replaceAll('+', '%20')];

  if (isDocument(params)) {
    const found = length > 0 ? fitting(bare, asListed, ...encoded) : bare;
    return found ? { text: found } : { text: bare, doubt: 'it was taken for a form, and changed by that' };
  }
  // Neither a separator nor a space is left in a form that is still encoded.
  const isDecoded = params.some(({ name, value = '' }) => name.includes('=') || /[\s&]/.test(name + value));
  const found = isDecoded ? fitting(...encoded) : fitting(asListed, bare, ...encoded);
  if (found) return { text: found };
  if (isDecoded || !/\+|%[\da-f]{2}/i.test(asListed)) return { text: form };
  if (!(length > 0) && /%[\da-f]{2}/i.test(asListed) && !/[^!-~]|%(?![\da-f]{2})/i.test(asListed))
    return { text: asListed };
  return { text: form, doubt: 'its params may or may not be percent-encoded still' };
}

/** JSON or XML that was split as if it were a form, as Fiddler and BrowserMob do with what `curl -d` sends. */
export function isDocument([first]: readonly HarParam[]): boolean {
  const start = first?.name || first?.value || '';
  return /^\s*(?:[{<]|\[\s*[[{"])/.test(start) || (start.startsWith('[') && !(first?.name && first.value));
}
