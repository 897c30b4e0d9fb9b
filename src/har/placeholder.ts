/**
 * What stands in for a secret: `redacted-` and twelve hex digits of a keyed hash. It needs no escaping in a URL,
 * a header, a cookie, JSON or markup. This file also runs in the viewer's page.
 */
const PREFIX = 'redacted-';
const DIGITS = 12;
const PATTERN = `${PREFIX}[0-9a-f]{${DIGITS}}`;
const ANYWHERE = new RegExp(PATTERN);
const ALL = new RegExp(PATTERN, 'g');
const WHOLE = new RegExp(`^${PATTERN}$`);

export function toPlaceholder(hexDigest: string): string {
  return PREFIX + hexDigest.slice(0, DIGITS);
}

export function isPlaceholder(text: string): boolean {
  return text.length === PREFIX.length + DIGITS && WHOLE.test(text);
}

export function hasPlaceholder(text: string): boolean {
  return ANYWHERE.test(text);
}

/** The literal parts of a text: one more than it has placeholders. */
export function splitAtPlaceholders(text: string): string[] {
  return text.split(ANYWHERE);
}

/** `change` is also told which placeholder of the text it has, from 0. */
export function mapPlaceholders(
  text: string,
  change: (placeholder: string, index: number) => string,
): string {
  let index = 0;
  return text.replace(ALL, (placeholder) => change(placeholder, index++));
}
