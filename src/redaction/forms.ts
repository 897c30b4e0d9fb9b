/** What the recording's own pages have said: which names are passwords, for which targets. */
import type { PasswordInput } from './field.js';

const MAX_TARGETS = 4096;
const MAX_NAMES = 16;
const MAX_CHARS = 512;
const MAX_URL = 2048;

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
  learn({ name, action, method, base }: PasswordInput, pageUrl: string): boolean {
    const page = pageUrl.slice(0, MAX_URL);
    const against =
      action !== '' && base !== '' && URL.canParse(base, page) ? new URL(base, page).href : page;
    // A form without a method is often sent by a script, and then in a body.
    const parts = method.toLowerCase() === 'get' ? (['query', 'body'] as const) : (['body'] as const);
    let isNews = false;
    for (const key of parts.map((part) => keyOf(part, action, against))) {
      const names = key === undefined ? undefined : (this.#names.get(key) ?? new Set<string>());
      if (!key || !names || names.has(name) || names.size >= MAX_NAMES) continue;
      if (this.#names.size === MAX_TARGETS && !this.#names.has(key))
        this.#names.delete(this.#names.keys().next().value!);
      // Copies, because a slice would keep the whole page. A script may send `user[pw]` as a member `pw`.
      for (const each of [name, name.split(/[[\]]/).findLast(Boolean) ?? name])
        names.add(structuredClone(each));
      this.#names.set(structuredClone(key), names);
      isNews = true;
    }
    return isNews;
  }

  passwordsOf(part: 'query' | 'body', url: string): ReadonlySet<string> | undefined {
    return this.#names.size > 0 ? this.#names.get(keyOf(part, url.slice(0, MAX_URL)) ?? '') : undefined;
  }
}
