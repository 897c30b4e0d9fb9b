/**
 * Redaction sweeps no copies of a secret as short as a PIN, as it could not tell them from other text. In the one
 * exchange that a replay put it into or found it in, it can be told.
 */
import { isBase64 } from '../har/recorded/body.js';
import type { HarEntry } from '../har/types.js';
import { WINDOW } from '../redaction/table/spellings.js';
import type { Secret } from './follow/follower.js';
import { isPlainHeader } from './follow/messages.js';

const WORD = /[\p{L}\d]+/gu;

/** Changes the entry, and returns it. */
export function hideShortSecrets(entry: HarEntry, secrets: readonly Secret[]): HarEntry {
  const shorts = secrets.filter(
    ({ value, placeholder }) => placeholder && value.length >= 3 && value.length < WINDOW,
  );
  if (shorts.length === 0) return entry;
  const placeholders = new Map(shorts.map(({ value, placeholder }) => [value, placeholder!]));
  const hidden = (text: string): string =>
    text.replace(WORD, (word, at: number) => {
      const placeholder = placeholders.get(word);
      const isNumber =
        placeholder &&
        /^[[{]/.test(text) &&
        /^[:,[ ][,}\]\s]$/.test(`${text[at - 1]}${text[at + word.length]}`);
      return isNumber && /"\s?:\s?$|[[,]$/.test(text.slice(Math.max(0, at - 4), at))
        ? `"${placeholder}"`
        : (placeholder ?? word);
    });

  const { request, response } = entry;
  request.url = request.url.replace(/(?<=[^/:])\/.*/s, hidden);
  response.redirectURL = hidden(response.redirectURL);
  const headers = [...request.headers, ...response.headers].filter(({ name }) => !isPlainHeader(name));
  for (const pair of [...headers, ...request.queryString, ...(request.postData?.params ?? [])])
    if (pair.value) pair.value = hidden(pair.value);
  for (const body of [request.postData, response.content])
    if (body?.text && !isBase64(body)) body.text = hidden(body.text);
  return entry;
}
