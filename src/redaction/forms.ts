/** What the recording's own pages have said: which names are passwords, for which targets. */
import type { PasswordInput } from './field.js';

const MAX_TARGETS = 4096;
const MAX_NAMES = 16;
const MAX_CHARS = 512;

/** The query is left aside: one form is often sent to `?id=this` and to `?id=that`. */
function keyOf(part: 'query' | 'body', url: string, base?: string): string | undefined {
  if (!URL.canParse(url, base)) return undefined;
  const { hostname, pathname } = new URL(url, base);
  return `${part} ${hostname}${pathname.replace(/;.*|\/$/s, '')}`.slice(0, MAX_CHARS);
}

export class Forms {
  /** The oldest first. */
  readonly #names = new Map<string, Set<string>>();

  /** Tells whether that is news. */
  learn({ name, action, method }: PasswordInput, pageUrl: string): boolean {
    // A form without a method is often sent by a script, and then in a body.
    const parts = method.toLowerCase() === 'get' ? (['query', 'body'] as const) : (['body'] as const);
    let isNews = false;
    for (const key of parts.map((part) => keyOf(part, action, pageUrl))) {
      const names = key === undefined ? undefined : (this.#names.get(key) ?? new Set<string>());
      if (!key || !names || names.has(name) || names.size === MAX_NAMES || name.length > MAX_CHARS) continue;
      if (this.#names.size === MAX_TARGETS && !this.#names.has(key))
        this.#names.delete(this.#names.keys().next().value!);
      this.#names.set(key, names.add(structuredClone(name)));
      isNews = true;
    }
    return isNews;
  }

  passwordsOf(part: 'query' | 'body', url: string): ReadonlySet<string> | undefined {
    return this.#names.size > 0 ? this.#names.get(keyOf(part, url) ?? '') : undefined;
  }
}
