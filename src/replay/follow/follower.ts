/** The live values of one server, as they are learnt from its answers. */
import type { Alias } from '../../diff/answer.js';
import { hasPlaceholder, isPlaceholder } from '../../har/placeholder.js';
import { isBase64 } from '../../har/recorded/body.js';
import { splitUrl } from '../../har/recorded/message.js';
import { hasFailed } from '../../har/select.js';
import type { HarEntry, HarPair } from '../../har/types.js';
import { keysOf, MAX_VALUE_CHARS, mayBeIssued, nounIn } from './ids.js';
import type { Links } from './links.js';
import { locate, pairCookies } from './locate.js';
import { cookiesSetBy, cookieValue } from './messages.js';
import { copyOf, Recent } from './recent.js';
import type { Roles } from './roles.js';
import type { Spot } from './spot.js';

const MAX_RIDERS = 8;

export interface Linked {
  readonly entry: HarEntry;
  /** In the order of starting. */
  readonly position: number;
  readonly links: Links;
}

export interface Live {
  readonly value: string;
  /** The position of the entry whose answer gave it. */
  readonly from: number;
  /** Of a cookie: its name in the recording, and how it is now written. */
  readonly cookie?: HarPair & { readonly was: string };
  /** Cookies that the recording does not know. They came with this one, and are sent with it. */
  readonly riders?: readonly HarPair[];
}

/** A live secret, and the placeholder in whose place it stands, if there is one. */
export interface Secret {
  readonly value: string;
  readonly placeholder?: string;
}

export interface FollowedAlias extends Alias {
  /** It was only read, so it may be a fact that every instance has. */
  readonly wasRead?: boolean;
}

/** What an answer has taught. */
export interface Learnt {
  /** The live values of recorded ones, as far as this exchange has them. */
  readonly aliases: FollowedAlias[];
  readonly secrets: Secret[];
}

export class Follower {
  readonly #roles: Roles;
  readonly #lives = new Recent<number, Live>(
    ({ value, cookie }) => value.length + (cookie && cookie.value !== value ? cookie.value.length : 0),
  );
  /** For each role, how many of its mentions lie behind. */
  readonly #passed: Uint32Array;

  constructor(roles: Roles) {
    this.#roles = roles;
    this.#passed = new Uint32Array(roles.count);
  }

  liveOf(role: number): Live | undefined {
    return this.#lives.get(role);
  }

  /** For each entry that has ended, in whatever way. Forgets the values that no other is left to need. */
  pass({ uses, shows }: Links): void {
    for (const [, role] of [...uses, ...shows])
      if (++this.#passed[role]! === this.#roles.get(role, 'mentions')) this.#lives.delete(role);
  }

  /** `sent` has the role of each value of the request. */
  learn(step: Linked, live: HarEntry, sent: ReadonlyMap<Spot, number>): Learnt {
    const roles = this.#roles;
    const learnt: Learnt = { aliases: addressesOf(step.entry, live), secrets: [] };
    const note = (key: string, role: number, from: string): void => {
      const to = this.liveOf(role)?.value;
      if (to === undefined) return;
      const isSecret = roles.is(role, 'secret');
      // Redaction knows which cookies are mere settings.
      if (isSecret && !roles.is(role, 'cookie')) learnt.secrets.push(secretOf(from, to));
      if (isPlaceholder(from) || (roles.is(role, 'data') && !isSecret)) return;
      const noun = nounIn(key, from);
      learnt.aliases.push({
        from,
        to,
        wasRead: !isSecret && !roles.is(role, 'created'),
        ...(noun !== undefined && { noun }),
      });
    };
    for (const [spot, role] of sent) note(keysOf(spot, 'request')[0]!, role, spot.value);
    const setsCookies = cookiesSetBy(live).length > 0;
    const bound = setsCookies || this.#mayTeach(step) ? this.#read(step, live, learnt.secrets) : [];
    if (setsCookies) this.#takeSpareCookies(step, live, sent, bound);
    for (const [key, role, value = key] of step.links.shows) note(key, role, value);
    return learnt;
  }

  /** Most answers only repeat what is known, and need not be read. */
  #mayTeach({ entry: { response }, position, links }: Linked): boolean {
    const texts = [response.content.text ?? '', ...response.headers.map(({ value }) => value)];
    const isNew = (role: number): boolean =>
      this.#roles.get(role, 'source') === position || !this.liveOf(role);
    return (
      links.shows.some(([, role]) => isNew(role)) || isBase64(response.content) || texts.some(hasPlaceholder)
    );
  }

  /** Gives the roles that it has filled, and adds to `secrets` what stands in the places of placeholders. */
  #read({ entry, position, links }: Linked, live: HarEntry, secrets: Secret[]): number[] {
    const shows = new Map(links.shows.map(([key, role]) => [key, role]));
    const roleOf = (spot: Spot): number | undefined =>
      shows.size > 0 ? shows.get(keysOf(spot, 'answer')[0] ?? '') : undefined;
    // The `id` of an error is not that of the thing that was not made.
    const isRefusal = hasFailed(live) && !hasFailed(entry);
    const bound = new Set<number>();
    for (const { spot, value, cookie } of locate(
      entry,
      live,
      (each) => isPlaceholder(each.value) || roleOf(each) !== undefined,
    )) {
      if (isPlaceholder(spot.value) && spot.kind !== 'cookie') secrets.push(secretOf(spot.value, value));
      const role = roleOf(spot);
      if (role === undefined || bound.has(role) || (isRefusal && !this.#roles.is(role, 'secret'))) continue;
      // A cookie is renewed by any answer. An id is not: another one in its place is a difference.
      const isSource = spot.kind === 'cookie' || this.#roles.get(role, 'source') === position;
      if (!isSource && (this.liveOf(role) || !mayBeIssued(spot, true))) continue;
      bound.add(role);
      this.#bind(role, value, position, cookie && { ...cookie, was: spot.name });
    }
    return [...bound];
  }

  /** The recorded client may have had a cookie already that this one is given only now, or a new build has one more. */
  #takeSpareCookies(
    { entry, position }: Linked,
    live: HarEntry,
    sent: ReadonlyMap<Spot, number>,
    bound: readonly number[],
  ): void {
    const had = new Map(
      [...sent].flatMap(([{ kind, name }, role]) => (kind === 'cookie' ? [[name, role] as const] : [])),
    );
    const riders = pairCookies(entry, live).spare.filter((cookie) => {
      const role = had.get(cookie.name);
      if (role !== undefined)
        this.#bind(role, cookieValue(cookie.value), position, { ...cookie, was: cookie.name });
      return role === undefined && cookie.value.length <= MAX_VALUE_CHARS;
    });
    const carrier = [...bound, ...had.values()].find((role) => this.liveOf(role)?.cookie);
    if (carrier === undefined || riders.length === 0) return;
    const known = this.liveOf(carrier)!;
    const all = new Map(
      [...(known.riders ?? []), ...riders].map(({ name, value }) => [
        name,
        { name: copyOf(name), value: copyOf(value) },
      ]),
    );
    this.#lives.set(carrier, { ...known, riders: [...all.values()].slice(0, MAX_RIDERS) });
  }

  #bind(role: number, live: string, from: number, cookie: Live['cookie']): void {
    if (live.length > MAX_VALUE_CHARS) return;
    const value = copyOf(live);
    const written = cookie && {
      was: copyOf(cookie.was),
      name: copyOf(cookie.name),
      value: cookie.value === live ? value : copyOf(cookie.value),
    };
    const { riders } = this.liveOf(role) ?? {};
    this.#lives.set(role, { value, from, ...(written && { cookie: written }), ...(riders && { riders }) });
  }
}

export function secretOf(recorded: string, value: string): Secret {
  return isPlaceholder(recorded) ? { value, placeholder: recorded } : { value };
}

/** An application may write its own address into an answer as it was asked, or as it is configured. */
function addressesOf(recorded: HarEntry, live: HarEntry): Alias[] {
  const [from, to] = [splitUrl(recorded.request.url), splitUrl(live.request.url)];
  if (!from || !to || !live.response.content.text?.includes(to.authority)) return [];
  const inOrigin = (slashes: string): Alias => ({
    from: `${from.scheme}:${slashes}${from.authority}`,
    to: `${to.scheme}:${slashes}${to.authority}`,
  });
  return [{ from: from.authority, to: to.authority }, inOrigin('//'), inOrigin('\\/\\/')];
}
