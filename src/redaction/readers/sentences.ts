/** Values within sentences, as mails, text messages and errors have them: "Your code is 482913". */
import { Edits } from '../edits.js';
import type { Reading, Scope } from '../field.js';

const MAX_WORDS_CHARS = 48;
/** A code in two groups, or a word with a digit, a capital within it, or many letters. */
const WORD =
  /(?<![\w!#$%&*+./=?@^~-])(?:(?<!,)\d{3} \d{3}(?![\w-]| \d)|(?=[\w!#$%&*+./=?@^~-]{0,64}?(?:\d|[a-z][A-Z])|[a-z]{20})[\w!#$%&*+./=?@^~-]+)/g;

export function readSentences(text: string, scope: Scope, reading: Reading): string {
  const edits = new Edits(text);
  WORD.lastIndex = 0;
  for (let match; (match = WORD.exec(text));) {
    const nameLength = /^[\w.-]{1,64}=(?=[^=])/.exec(match[0])?.[0].length ?? 0;
    const [word, index] = [match[0].slice(nameLength), match.index + nameLength];
    if (word.length < 4) continue;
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
