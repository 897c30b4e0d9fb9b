/** Puts into a recorded request what the user has given, and else the live values of one server. */
import { fillingsOf } from '../../diff/wildcard.js';
import { quote } from '../../har/curl.js';
import { hasPlaceholder, isPlaceholder } from '../../har/placeholder.js';
import type { Field } from '../../har/recorded/message.js';
import { isPseudonym } from '../../redaction/pseudonyms.js';
import { cookiePair, copyOf, type Follower, type Live } from './follower.js';
import { keysOf } from './ids.js';
import type { Links } from './links.js';
import { isPlainHeader, visitRequest, type Sent } from './messages.js';
import { Recent } from './recent.js';
import { outermost, type Spot, isInReferer } from './spot.js';

export interface Given {
  /** They replace the recorded fields of their names. One with an empty value only removes them. */
  readonly headers: readonly Field[];
  /** By the name of a field or a cookie, or by a placeholder. */
  readonly fields: ReadonlyMap<string, string>;
  /** Whether a value that a file has in the clear is one that redaction would have replaced. */
  readonly isSecret: (name: string, value: string) => boolean;
}

export interface Filled {
  /** Without the headers that the user has given. */
  readonly sent: Sent;
  /** Of each value that has one. */
  readonly roles: Map<Spot, number>;
  /** With the position of the entry whose answer gave each. */
  readonly followed: [Spot, number][];
  /** Placeholders that are still there. */
  readonly gaps: Spot[];
  /** What the user gave for secrets. */
  readonly secrets: Pick<Spot, 'name' | 'value'>[];
  /** What the user gave for other values. */
  readonly aliases: Map<string, string>;
  /** Placeholders that got, by their name, the value that another one has. */
  readonly guessed: Spot[];
}

export class Filler {
  readonly #given: Given;
  readonly #follower: Pick<Follower, 'liveOf'>;
  /** Equal placeholders are equal secrets, so a field that was given for one place serves all. */
  readonly #supplied = new Recent<string, string>(() => 0);
  /** The first placeholder of each name that the user gave. */
  readonly #firsts = new Map<string, string>();

  constructor(given: Given, follower: Pick<Follower, 'liveOf'>) {
    this.#given = given;
    this.#follower = follower;
  }

  fill(recorded: Sent, links: Pick<Links, 'uses'>): Filled {
    const secrets: Filled['secrets'] = [];
    let { headers } = recorded;
    for (const { name, value } of this.#given.headers) {
      const isReplaced = (field: Field): boolean => field.name.toLowerCase() === name.toLowerCase();
      const old = recorded.headers.find(isReplaced)?.value ?? '';
      const fillings = fillingsOf(old, value) ?? [];
      if (hasPlaceholder(old) || (value.length >= 8 && !isPlainHeader(name) && /\d/.test(value)))
        secrets.push(...[value, ...fillings].map((each) => ({ name, value: each })));
      headers = headers.filter((field) => !isReplaced(field));
    }
    const attempt = (): Filled => this.#fill({ ...recorded, headers }, new Map(links.uses), [...secrets]);
    // A password's repeat may stand before the field that names it.
    const first = attempt();
    return first.gaps.some(({ value }) => this.#supplied.get(value) !== undefined) ? attempt() : first;
  }

  #fill(recorded: Sent, uses: ReadonlyMap<string, number>, secrets: Filled['secrets']): Filled {
    const notes: Omit<Filled, 'sent'> = {
      roles: new Map(),
      followed: [],
      gaps: [],
      secrets,
      aliases: new Map(),
      guessed: [],
    };
    const sent = visitRequest(recorded, (spot) => {
      const role = uses.size > 0 ? uses.get(keysOf(spot, 'request')[0] ?? '') : undefined;
      const live = role === undefined ? undefined : this.#follower.liveOf(role);
      const given =
        this.#named(spot, role !== undefined, notes) ?? (live ? undefined : this.#supplied.get(spot.value));
      if (given !== undefined) {
        if (hasPlaceholder(spot.value)) secrets.push({ name: spot.name, value: given });
        else notes.aliases.set(spot.value, given);
        return spot.kind === 'cookie' ? cookiePair(spot.name, given) : given;
      }
      if (role !== undefined) notes.roles.set(spot, role);
      if (!live && isPlaceholder(spot.value) && !isInReferer(spot)) notes.gaps.push(spot);
      if (!live) return undefined;
      if (live.value !== spot.value && !isInReferer(spot)) notes.followed.push([spot, live.from]);
      return spot.kind === 'cookie' ? pairOf(spot, live) : live.value;
    });
    return { sent, ...notes };
  }

  /** A name alone does not say that a value is the one meant: `code` may be a voucher's in one request. */
  #named(spot: Spot, hasRole: boolean, notes: Pick<Filled, 'guessed'>): string | undefined {
    const { kind, name, value } = spot;
    const { fields, isSecret } = this.#given;
    if (isPlaceholder(value) && fields.has(value)) return fields.get(value);
    const given = kind === 'header' || kind === 'segment' || kind === 'word' ? undefined : fields.get(name);
    if (given === undefined) return undefined;
    const isReplaced =
      hasPlaceholder(value) ||
      isPseudonym('e-mail address', value) ||
      (/^\p{L}/u.test(value) && isPseudonym('name', value));
    if (!isReplaced) return hasRole || isSecret(name, value) ? given : undefined;
    if (!this.#firsts.has(name)) this.#firsts.set(name, copyOf(value));
    if (isPlaceholder(value) && this.#firsts.get(name) !== value) notes.guessed.push(spot);
    if (this.#supplied.get(value) !== given) this.#supplied.set(copyOf(value), given);
    return given;
  }
}

function pairOf({ name }: Spot, live: Live): string {
  if (live.pair !== undefined && live.name === name) return live.pair;
  return cookiePair(name, live.pair?.slice(live.pair.indexOf('=') + 1) ?? live.value);
}

/** The flag that would supply a placeholder, fit for a shell. */
export function flagFor(spot: Spot): string {
  const { kind, name, value } = outermost(spot);
  if (kind === 'header')
    return `--header ${quote(`${name}: ${/^[a-z]{1,16} /i.exec(value)?.[0] ?? ''}VALUE`)}`;
  const hasName = spot.kind !== 'segment' && spot.kind !== 'word' && /^[^=]{1,100}$/.test(spot.name);
  const pair = `${hasName ? spot.name : spot.value}=VALUE`;
  return `--field ${/^\w[\w.-]*=VALUE$/.test(pair) ? pair : quote(pair)}`;
}
