/** What a misspelt word was probably meant to be. */

/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const above = rows[i - 1]!;
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      const replace = above[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(above[j]! + 1, row[j - 1]! + 1, replace, swap ? rows[i - 2]![j - 2]! + 1 : Infinity);
    }
  }
  return rows[a.length]![b.length]!;
}

const MAX_WORD_LENGTH = 64;
const fold = (word: string): string => word.toLowerCase().replace(/[-_\s]/g, '');

export function nearest(word: string, known: readonly string[]): string | undefined {
  const folded = fold(word);
  if (folded.length > MAX_WORD_LENGTH) return undefined;
  const [best] = known
    .map((each) => ({ each, edits: distance(folded, fold(each).slice(0, MAX_WORD_LENGTH)) }))
    .sort((a, b) => a.edits - b.edits);
  if (best && best.edits <= Math.max(1, Math.floor(folded.length / 3))) return best.each;
  const related = known.filter((each) => {
    const [short, long] = [folded, fold(each)].sort((a, b) => a.length - b.length) as [string, string];
    return short.length >= 4 && (long.startsWith(short) || long.endsWith(short));
  });
  return related.length === 1 ? related[0] : undefined;
}

/** `a, b or c` */
export function either(words: readonly string[]): string {
  return words.length < 2 ? words.join('') : `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;
}
