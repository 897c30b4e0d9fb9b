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
  for (const match of text.matchAll(WORD)) {
    const nameLength = /^[\w.-]{1,64}=(?=[^=])/.exec(match[0])?.[0].length ?? 0;
    const [word, index] = [match[0].slice(nameLength), match.index + nameLength];
    if (word.length < 4 || (word.length < 16 && !/\d|[a-z][A-Z]/.test(word))) continue;
    const end = index + word.length - (word.endsWith('.') || /^\d+!$/.test(word) ? 1 : 0);
    const after = text.slice(end, end + MAX_WORDS_CHARS);
    const isSubject = /^ (?:is|ist|est|es) /.test(after) && /^[\dA-Z -]+$/.test(word);
    const words = isSubject ? after : text.slice(Math.max(0, index - MAX_WORDS_CHARS), index);
    // A value that stands alone is no sentence, and has been judged under its own name.
    if (/[^\w"'/]/.test(words))
      edits.map(index, end, (value) => reading.atom(words, value, 'sentence', scope));
  }
  return edits.result;
}
