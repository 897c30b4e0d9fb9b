/** Quoted strings within a text that may be broken. */

const BACKSLASH = 0x5c;

/**
 * The index of the quote that closes the string opened at `open`, or the text's length. A regular expression would
 * overflow its stack on a string of many escapes.
 */
export function closingQuote(text: string, open: number): number {
  const quote = text[open]!;
  for (let at = open; (at = text.indexOf(quote, at + 1)) !== -1;) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return text.length;
}

/** The value of a JSON string, given with its quotes. One with a wrong escape is taken as it stands. */
export function unquoted(quoted: string): string {
  try {
    return quoted.includes('\\') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1);
  } catch {
    return quoted.slice(1, -1);
  }
}
