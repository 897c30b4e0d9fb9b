/**
 * Of objects and arrays, in an entry and around the entries. All that takes what the parser gives may recurse this
 * deep, as `JSON.stringify` does, which overflows the stack at some thousands.
 */
export const MAX_DEPTH = 1000;

/** Playback passes over `MAX_DEPTH`. This is more than `JSON.stringify` manages in Node 20. */
export const MAX_TEXT_DEPTH = 10_000;

/** Whether a value is too deep to be written as text. Goes level by level, so it needs no stack. */
export function isTooDeep(value: unknown): boolean {
  const containers = (values: unknown[]): object[] =>
    values.filter((each) => typeof each === 'object' && each !== null);
  let level = containers([value]);
  for (let depth = 0; depth < MAX_TEXT_DEPTH && level.length > 0; depth++)
    level = containers(level.flatMap<unknown>(Object.values));
  return level.length > 0;
}
