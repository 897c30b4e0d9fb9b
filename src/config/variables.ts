/** `${VAR}` and `${VAR:-default}` in values. They are expanded after parsing, so a variable cannot add keys. */
import { messageOf } from '../core/errors.js';
import { isMap, type Path, type Problem } from './problems/problems.js';
import { refuse } from './values.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** A default may hold placeholders and further variables, so braces are counted. */
function closingBrace(text: string, from: number): number {
  for (let at = from, depth = 1; at < text.length; at++) {
    if (text[at] === '{') depth++;
    else if (text[at] === '}' && --depth === 0) return at;
  }
  refuse('"${" is never closed; add "}", or write "$${" for the characters themselves');
}

function lookUp(reference: string, env: Environment): string {
  const [, name, fallback] = /^([A-Za-z_]\w*)(?::-(.*))?$/s.exec(reference) ?? [];
  if (name === undefined)
    refuse('a variable is written ${NAME} or ${NAME:-default}; write "$${" for the characters themselves');
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  if (fallback !== undefined) return value || expand(fallback, env);
  return value ?? refuse(`the variable ${name} is not set; set it, or give a default: \${${name}:-value}`);
}

/** What a variable holds is never expanded again. */
export function expand(text: string, env: Environment): string {
  const opening = /\$?\$\{/g;
  let expanded = '';
  let done = 0;
  for (let match; (match = opening.exec(text)); opening.lastIndex = done) {
    expanded += text.slice(done, match.index);
    const literal = match[0] === '$${';
    const end = literal ? opening.lastIndex - 1 : closingBrace(text, opening.lastIndex);
    expanded += literal ? '${' : lookUp(text.slice(opening.lastIndex, end), env);
    done = end + 1;
  }
  return expanded + text.slice(done);
}

/** A copy with every string expanded. One that cannot be stays as it is, and is reported. */
export function expandAll(value: unknown, env: Environment, problems: Problem[], path: Path = []): unknown {
  const below = (item: unknown, step: string | number): unknown =>
    expandAll(item, env, problems, [...path, step]);
  if (Array.isArray(value)) return value.map(below);
  if (isMap(value)) {
    const given = Object.entries(value).filter(([, item]) => item !== undefined);
    return Object.fromEntries(given.map(([key, item]) => [key, below(item, key)]));
  }
  if (typeof value !== 'string') return value;
  try {
    return expand(value, env);
  } catch (error) {
    problems.push({ path, message: messageOf(error) });
    return value;
  }
}
