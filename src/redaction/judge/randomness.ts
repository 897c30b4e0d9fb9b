/** Tells what a machine drew at random from what people wrote, by how often a character is odd after the one before. */

/** For each letter, those that commonly follow it in a word. Of random pairs, under a third are among them. */
const FOLLOWERS = `
  abcdgiklmnprstuvy baeilorsuy caehiklortu dadeiorsu eacdefglmnpqrstvwxy faefilortu gaehilnorsu haeiotu
  iabcdefglmnoprstvz jeosu kaeios ladeilostuy mabeimopu nacdefgiknostuvy obcdfgiklmnoprstuvw paehiloprtu qu
  racdegikmnorstuvy sacehiklopstuy tacehilorstuy uabcdeglmnprst vaeio waehinor xept yeops zae
`;
const COMMON_PAIRS = new Set(
  FOLLOWERS.trim()
    .split(/\s+/)
    .flatMap(([first, ...followers]) => followers.map((second) => first! + second)),
);
/** Words in camel case score about 0.15, and random letters about 0.7. */
const MIN_SHARE = 0.38;
const MIN_ODDNESS = 3;

type Kind = 'digit' | 'lower' | 'upper' | undefined;

function kindOf(char: string): Kind {
  if (char >= '0' && char <= '9') return 'digit';
  return char >= 'a' && char <= 'z' ? 'lower' : char >= 'A' && char <= 'Z' ? 'upper' : undefined;
}

/** Undefined for a pair that tells nothing. */
function oddnessOf(first: string, second: string, hasCases: boolean): number | undefined {
  const [before, after] = [kindOf(first), kindOf(second)];
  if (!before || !after || (before === 'digit' && after === 'digit')) return undefined;
  if (before === 'digit' || after === 'digit') return 1;
  if (before === 'lower' && after === 'upper') return 0.6;
  if (!COMMON_PAIRS.has((first + second).toLowerCase())) return 1;
  return hasCases && after === 'upper' ? 0.6 : 0;
}

export function isNoise(text: string, minLength: number): boolean {
  if (text.length < minLength) return false;
  if (/^[0-9a-f]{10,256}$/i.test(text) && /[a-f]\d|\d[a-f]/i.test(text)) return true;
  const hasCases = /[a-z][A-Z]/.test(text);
  let [pairs, oddness] = [0, 0];
  // People put a number or a version after a word.
  const end = text.length - (/(?:[-_]v)?\d{1,4}$/.exec(text.slice(-6))?.[0].length ?? 0);
  for (let at = 1; at < end; at++) {
    const own = oddnessOf(text[at - 1]!, text[at]!, hasCases);
    if (own === undefined) continue;
    pairs++;
    oddness += own;
  }
  return oddness >= Math.max(MIN_ODDNESS, MIN_SHARE * pairs) && 2 * pairs + 2 >= minLength;
}
