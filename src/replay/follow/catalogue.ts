/**
 * Which role each value of a recording has. It is told all values that requests send first, and then sees the entries
 * in the order of starting. So it keeps only values that are wanted, and only as hashes.
 *
 * A value that a client sent before any answer had it is the client's own. Any other has a role, which a replay fills
 * with a live value. Two users may be given equal values, so each session can have a role of its own for one.
 */
import { isPlaceholder } from '../../har/placeholder.js';
import { isData, isSecretPlace, mayBeIssued, isListed } from './ids.js';
import { KeyTable } from './key-table.js';
import { NONE, Roles } from './roles.js';
import type { Spot } from './spot.js';

/** What a key stands for while it has no role. */
const [WANTED, CLIENTS_OWN] = [-1, -2];
export const NO_SESSION = 0;
/** Beyond this many roles, sessions share those of the ids that they only read. */
const MAX_ROLES_FOR_READS = 250_000;

/** The entry whose answer is being read. */
export interface Answering {
  readonly position: number;
  readonly session: number;
  /** What led to it, unless that was a read. */
  readonly cause: 'login' | 'write' | undefined;
  /** The roles of its request's values. */
  readonly sent: ReadonlySet<number>;
  readonly endedBefore: (other: number) => boolean;
}

export class Catalogue {
  readonly roles = new Roles();
  readonly #keys = new KeyTable();

  /** Some values were too many to be followed. */
  get overflowed(): boolean {
    return this.#keys.overflowed;
  }

  want(keys: readonly string[]): void {
    for (const key of keys) this.#keys.set(key, WANTED);
  }

  /** The role that a value has for this session, or else for everyone. */
  find(keys: readonly string[], session = NO_SESSION): number | undefined {
    const key = keys.find((each) => this.#roleAt(each) !== undefined);
    if (key === undefined) return undefined;
    const shared = this.#roleAt(key)!;
    if (session === NO_SESSION || this.roles.get(shared, 'session') === session) return shared;
    return this.#roleAt(key, session) ?? shared;
  }

  /** For a value that no answer has given. A cookie or a placeholder still gets a role, which may be filled later. */
  adopt(spot: Spot, keys: readonly string[], session: number): number | undefined {
    if (spot.kind === 'cookie' || isPlaceholder(spot.value))
      return this.#roleAt(keys[0]!) ?? this.#add(spot, keys, session);
    for (const key of keys) if (this.#keys.get(key) === WANTED) this.#keys.set(key, CLIENTS_OWN);
    return undefined;
  }

  /** The role of a value in an answer, which is a new one if this answer gives it out. */
  show(spot: Spot, keys: readonly string[], answering: Answering): number | undefined {
    const states = keys.map((key) => this.#keys.get(key));
    if (states.every((state) => state === undefined)) return undefined;
    const creates = answering.cause !== undefined;
    const known = this.find(keys, answering.session);
    if (!mayBeIssued(spot, creates)) return known;
    // An equal number may be the id of another thing, and an equal value that of another cookie.
    const isAnother = states[0] === WANTED && (creates || spot.kind === 'cookie');
    if (known === undefined || isAnother)
      return states.includes(WANTED) ? this.#issue(spot, keys, answering) : undefined;
    if (answering.sent.has(known)) return known;
    if (this.#isNotShared(spot, known, answering)) return this.#issue(spot, keys, answering, true);
    if (this.#isTrueSource(spot, known, answering)) this.#setSource(known, spot, answering);
    return known;
  }

  /** A session is given its own secrets, and does not need another's entries for what it has read itself. */
  #isNotShared(spot: Spot, role: number, answering: Answering): boolean {
    const { roles } = this;
    const session = sessionOf(spot, answering);
    if (session === NO_SESSION || roles.get(role, 'session') === session) return false;
    if (isSecret(spot)) return roles.get(role, 'source') !== NONE;
    if (answering.cause !== undefined) return true;
    return !roles.is(role, 'created') && !roles.is(role, 'public') && roles.count < MAX_ROLES_FOR_READS;
  }

  /** A slow answer may list what a later and quicker request has made. */
  #isTrueSource(spot: Spot, role: number, { endedBefore }: Answering): boolean {
    const source = this.roles.get(role, 'source');
    return source === NONE
      ? isSecret(spot)
      : this.roles.get(role, 'firstUser') === NONE && endedBefore(source);
  }

  #issue(spot: Spot, keys: readonly string[], answering: Answering, isOwn = false): number {
    const role = this.#add(spot, keys, sessionOf(spot, answering), isOwn);
    this.#setSource(role, spot, answering);
    if (isData(spot, answering.cause !== undefined)) this.roles.mark(role, 'data');
    if (sessionOf(spot, answering) === NO_SESSION && !answering.cause && isListed(spot))
      this.roles.mark(role, 'public');
    return role;
  }

  #setSource(role: number, spot: Spot, { position, cause }: Answering): void {
    this.roles.set(role, 'source', position);
    if (cause === 'login' && isSecret(spot)) this.roles.mark(role, 'login');
    if (cause === 'write' && !isSecret(spot)) this.roles.mark(role, 'created');
  }

  /** Only its session finds a role that `isOwn`. */
  #add(spot: Spot, keys: readonly string[], session: number, isOwn = false): number {
    const role = this.roles.add(session);
    if (spot.kind === 'cookie') this.roles.mark(role, 'cookie');
    if (isSecret(spot)) this.roles.mark(role, 'secret');
    for (const key of keys) {
      const state = this.#keys.get(key);
      if (state !== undefined && state !== CLIENTS_OWN)
        this.#keys.set(key, role, isOwn ? session : NO_SESSION);
    }
    return role;
  }

  #roleAt(key: string, session = NO_SESSION): number | undefined {
    const state = this.#keys.get(key, session);
    return state !== undefined && state >= 0 ? state : undefined;
  }
}

/** A session is known by the entry with which it began. */
export function sessionFrom(position: number): number {
  return position + 1;
}

function sessionOf(spot: Spot, { session, position }: Answering): number {
  return session === NO_SESSION && isSecret(spot) ? sessionFrom(position) : session;
}

function isSecret(spot: Spot): boolean {
  return isPlaceholder(spot.value) || isSecretPlace(spot);
}
