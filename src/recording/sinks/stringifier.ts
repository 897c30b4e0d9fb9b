/**
 * `JSON.stringify` for a run of values that are much alike. V8's takes some 6 ns for each character, more than all
 * else that an entry costs. This one keeps the text of each part of the last value, and makes only what differs.
 */

const MAX_KEPT_CHARS = 1024 * 1024;

/** What stood at one place of the last value. */
class Part {
  /** A string, number, boolean or null. For an object or a list, its closing bracket. */
  value: unknown = undefined;
  isNested = false;
  key = '';
  /** The key in JSON, with its colon. */
  lead = '';
  text = '';
  readonly parts: Part[] = [];
}

export class Stringifier {
  #root = new Part();

  /** Of plain data: no `toJSON`, and nothing undefined in a list. */
  text(value: object): string {
    update(this.#root, value);
    const { text } = this.#root;
    if (text.length > MAX_KEPT_CHARS) this.#root = new Part();
    return text;
  }
}

/** Tells whether the part's text has changed. */
function update(part: Part, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) {
    if (!part.isNested && part.value === value) return false;
    part.isNested = false;
    part.value = value;
    part.text = JSON.stringify(value);
    return true;
  }
  const { parts } = part;
  const isList = Array.isArray(value);
  const closing = isList ? ']' : '}';
  let isChanged = !part.isNested || part.value !== closing;
  let count = 0;
  if (isList) {
    for (; count < value.length; count++)
      if (update((parts[count] ??= new Part()), value[count])) isChanged = true;
  } else {
    for (const key in value) {
      const member = (value as Record<string, unknown>)[key];
      if (member === undefined) continue;
      const inner = (parts[count++] ??= new Part());
      if (update(inner, member)) isChanged = true;
      if (inner.key === key && inner.lead !== '') continue;
      inner.key = key;
      inner.lead = `${JSON.stringify(key)}:`;
      isChanged = true;
    }
  }
  if (!isChanged && count === parts.length) return false;
  parts.length = count;
  let text = isList ? '[' : '{';
  for (let i = 0; i < count; i++)
    text += (i > 0 ? ',' : '') + (isList ? '' : parts[i]!.lead) + parts[i]!.text;
  part.isNested = true;
  part.value = closing;
  part.text = text + closing;
  return true;
}
