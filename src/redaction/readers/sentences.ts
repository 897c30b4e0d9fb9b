/** Values within sentences, as mails, text messages and errors have them: "Your code is 482913". */
import { Edits } from '../edits.js';
import type { Reading, Scope } from '../field.js';
import { TELLING } from '../judge/places.js';

const MAX_WORDS_CHARS = 48;
/** A code in two groups, or any other word. */
const WORD = /(?<![\w.,-])\d{3} \d{3}(?![\w-]| \d)|[\w!#$%&*+./=?@^~-]+/g;

export function readSentences(text: string, scope: Scope, reading: Reading): string {
  if (!reading.wants.suspects && !(/\d|\b\w[\w-]{15}/.test(text) && TELLING.test(text))) return text;
  const edits = new Edits(text);
  for (const { 0: word, index } of text.matchAll(WORD)) {
    if (word.length < 4 || (word.length < 16 && !/\d/.test(word))) continue;
    const end = index + word.length - (word.endsWith('.') || /^\d+!$/.test(word) ? 1 : 0);
    const after = text.slice(end, end + MAX_WORDS_CHARS);
    const words =
      /^ (?:is|ist|est|es) /.test(after) && /^[\dA-Z -]+$/.test(word)
        ? after
        : text.slice(Math.max(0, index - MAX_WORDS_CHARS), index);
    edits.map(index, end, (value) => reading.atom(words, value, 'sentence', scope));
  }
  return edits.result;
}
