/** The live values of one server: learnt from its answers, and put in the place of recorded ones. */
import { percentEncoded } from '../../diff/likeness.js';
import { hasPlaceholder, isPlaceholder } from '../../har/placeholder.js';
import { isBase64 } from '../../har/recorded/body.js';
import { splitUrl } from '../../har/recorded/message.js';
import type { HarEntry } from '../../har/types.js';
import { keysOf, MAX_VALUE_CHARS, mayBeIssued } from './ids.js';
import type { Links } from './links.js';
import { locate } from './locate.js';
import { cookiesSetBy, cookieValue } from './messages.js';
import { Recent } from './recent.js';
import type { Roles } from './roles.js';
import type { Spot } from './spot.js';

export interface Linked {
  readonly entry: HarEntry;
  /** In the order of starting. */
  readonly position: number;
  readonly links: Links;
}

export interface Live {
  readonly value: string;
  /** Of a cookie: its name in the recording, and what is sent for it. */
  readonly name?: string;
  readonly pair?: string;
  /** The position of the entry whose answer gave it. */
  readonly from: number;
}

/** What an answer has taught. */
export interface Learnt {
  /** The live values of recorded ones, as far as this exchange has them. */
  readonly aliases: Map<string, string>;
  /** Live values that stand where the recording has secrets. */
  secrets: Pick<Spot, 'name' | 'value'>[];
}

export class Follower {
  readonly #roles: Roles;
  readonly #lives = new Recent<number, Live>(({ value, pair = '' }) => value.length + pair.length);

  constructor(roles: Roles) {
    this.#roles = roles;
  }

  liveOf(role: number): Live | undefined {
    return this.#lives.get(role);
  }

  /** `sent` has the role of each value of the request. */
  learn(step: Linked, live: HarEntry, sent: ReadonlyMap<Spot, number>): Learnt {
    const { entry, position, links } = step;
    const learnt: Learnt = { aliases: new Map(addressesOf(entry, live)), secrets: [] };
    const note = (recorded: string, role: number): void => {
      const { value } = this.liveOf(role) ?? {};
      if (value === undefined) return;
      if (!isPlaceholder(recorded)) learnt.aliases.set(recorded, value);
      // Redaction knows which cookies are mere settings.
      if (this.#roles.is(role, 'secret') && !this.#roles.is(role, 'cookie'))
        learnt.secrets.push({ name: '', value });
    };
    for (const [{ value }, role] of sent) note(value, role);

    // The recorded client may have had a cookie already that this one is given only now.
    const news = cookiesSetBy(live);
    const olds = news.size > 0 ? cookiesSetBy(entry) : news;
    for (const [spot, role] of sent) {
      const written = spot.kind === 'cookie' && !olds.has(spot.name) ? news.get(spot.name) : undefined;
      if (written) this.#bind(role, spot, cookieValue(written), `${spot.name}=${written}`, position);
    }

    if (news.size > 0 || this.#mayTeach(step)) learnt.secrets = learnt.secrets.concat(this.#read(step, live));
    for (const [key, role, value = key] of links.shows) note(value, role);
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

  /** Gives what stands in the places of placeholders. */
  #read({ entry, position, links }: Linked, live: HarEntry): Learnt['secrets'] {
    const shows = new Map(links.shows.map(([key, role]) => [key, role]));
    const roleOf = (spot: Spot): number | undefined =>
      shows.size > 0 ? shows.get(keysOf(spot, 'answer')[0] ?? '') : undefined;
    const found = locate(entry, live, (spot) => isPlaceholder(spot.value) || roleOf(spot) !== undefined);
    const bound = new Set<number>();
    for (const { spot, value, pair } of found) {
      const role = roleOf(spot);
      if (role === undefined || bound.has(role) || !this.#takes(role, spot, position)) continue;
      bound.add(role);
      this.#bind(role, spot, value, pair, position);
    }
    return found.flatMap(({ spot, value }) =>
      isPlaceholder(spot.value) && spot.kind !== 'cookie' ? { name: spot.name, value } : [],
    );
  }

  /** A cookie is renewed by any answer. An id is not: another one in its place is a difference. */
  #takes(role: number, spot: Spot, position: number): boolean {
    if (spot.kind === 'cookie' || this.#roles.get(role, 'source') === position) return true;
    return !this.liveOf(role) && mayBeIssued(spot, true);
  }

  #bind(role: number, { name }: Spot, value: string, pair: string | undefined, from: number): void {
    if (value.length > MAX_VALUE_CHARS) return;
    this.#lives.set(role, {
      value: copyOf(value),
      from,
      ...(pair && { name: copyOf(name), pair: copyOf(pair) }),
    });
  }
}

/** An application may write its own address into an answer as it was asked, or as it is configured. */
function addressesOf(recorded: HarEntry, live: HarEntry): [string, string][] {
  const [from, to] = [splitUrl(recorded.request.url), splitUrl(live.request.url)];
  if (!from || !to || !live.response.content.text?.includes(to.authority)) return [];
  const prefixes = [
    ['', ''],
    [`${from.scheme}://`, `${to.scheme}://`],
    [`${from.scheme}:\\/\\/`, `${to.scheme}:\\/\\/`],
  ];
  return prefixes.map(([before, after]) => [before + from.authority, after + to.authority]);
}

/** What is sent for a cookie whose value came from elsewhere. */
export function cookiePair(name: string, value: string): string {
  return `${name}=${/^[!#-+\--:<-[\]-~]*$/.test(value) ? value : percentEncoded(value)}`;
}

/** A slice would keep the whole body that it was cut from. */
export function copyOf(text: string): string {
  return Buffer.from(text).toString();
}
