/**
 * Finds, in a recording alone, which answer gave each request its values. It is shown all requests first, and then
 * all entries in the order of starting. So it keeps only values that some request sends, and only as hashes.
 *
 * A value that a client sent before any answer had it is the client's own. Any other has a role, which a replay fills
 * with a live value. Two users may be given equal values, so each session can have a role of its own for one.
 */
import { isSafeMethod } from '../../core/methods.js';
import { startOf } from '../../har/normalise.js';
import { isPlaceholder } from '../../har/placeholder.js';
import { hasFailed } from '../../har/select.js';
import type { HarEntry } from '../../har/types.js';
import { Names } from '../../redaction/judge/names.js';
import { isSignIn } from '../../redaction/judge/scopes.js';
import { isSecretPlace, keysOf, mayBeIssued } from './ids.js';
import { KeyTable } from './key-table.js';
import { sentOf, visitAnswer, visitRequest } from './messages.js';
import { NONE, Roles } from './roles.js';
import { outermost, type Spot, isInReferer } from './spot.js';

/** What a key stands for while it has no role. */
const [WANTED, CLIENTS_OWN] = [-1, -2];
const NO_SESSION = 0;
/** Beyond this many roles, sessions share those of the ids that they only read. */
const MAX_ROLES_FOR_READS = 250_000;

/** `value` is left out where it is the key. */
type Shown = [key: string, role: number, value?: string];

/** Of one entry. Values are known by their first keys. */
export interface Links {
  readonly uses: [key: string, role: number][];
  readonly shows: Shown[];
  /** The entries without which it makes no sense. */
  readonly needs: number[];
  /** Its session and the things that it names, as far as a request can change them. */
  readonly shares: number[];
}

interface Use {
  readonly spot: Spot;
  readonly key: string;
  role: number;
}

export class Linker {
  readonly roles = new Roles();
  readonly #keys = new KeyTable();
  readonly #names = new Names();
  readonly #endsMs: number[] = [];

  /** Some values were too many to be followed. */
  get overflowed(): boolean {
    return this.#keys.overflowed;
  }

  noteRequest(entry: HarEntry): void {
    visitRequest(sentOf(entry), (spot) => {
      if (!isInReferer(spot)) for (const key of keysOf(spot, 'request')) this.#keys.set(key, WANTED);
      return undefined;
    });
  }

  link(entry: HarEntry): Links {
    const position = this.#endsMs.push(startOf(entry) + Math.max(0, entry.time)) - 1;
    const { roles } = this;
    const { all, session, newest, hasPassword } = this.#uses(entry, position);
    const uses = all.filter(({ spot }) => !isInReferer(spot));
    const needs = new Set<number>();
    for (const { spot, role } of uses) {
      needs.add(roles.get(role, 'source')).add(roles.get(role, 'writer'));
      if (roles.get(role, 'firstUser') === NONE) roles.set(role, 'firstUser', position);
      if (isSecretPlace(spot)) roles.mark(role, 'secret');
    }
    needs.delete(NONE);

    const writes = !isSafeMethod(entry.request.method);
    const isLogin = writes && hasPassword;
    const countBefore = roles.count;
    const shows = this.#shows(entry, { position, session, writes, isLogin, uses });
    const created = uses.filter(({ role }) => roles.is(role, 'created') && !roles.is(role, 'secret'));
    if (writes && !hasFailed(entry)) {
      for (const { spot, role } of created) if (spot.kind === 'segment') roles.set(role, 'writer', position);
      // Some applications keep the session's id at a login, so that no value leads back to it.
      const isRenewed = shows.some(([, role]) => role >= countBefore && roles.is(role, 'secret'));
      if (isLogin && !isRenewed && newest !== undefined) roles.set(newest, 'writer', position);
    }
    // A key that came from outside the recording may serve any number of clients.
    const isOneClient =
      newest !== undefined && (roles.is(newest, 'cookie') || roles.get(newest, 'source') !== NONE);
    return {
      uses: all.map(({ key, role }) => [key, role]),
      shows,
      needs: [...needs],
      shares: [...new Set(created.map(({ role }) => role)), ...(isOneClient ? [-session] : [])],
    };
  }

  /** A request is of the session of its newest credential: an older one may be a setting that many share. */
  #uses(entry: HarEntry, position: number): Sending {
    const { roles } = this;
    const uses: (Use & { readonly match: string })[] = [];
    const unknown: [Spot, string[]][] = [];
    const sent = sentOf(entry);
    let hasPassword = false;
    visitRequest(sent, (spot) => {
      hasPassword ||= this.#isPassword(spot, sent.target);
      const keys = keysOf(spot, 'request');
      const match = keys.find((key) => this.#roleAt(key) !== undefined);
      if (match !== undefined) uses.push({ spot, key: keys[0]!, role: this.#roleAt(match)!, match });
      else if (keys.length > 0 && !isInReferer(spot)) unknown.push([spot, keys]);
      return match === undefined || spot.kind === 'cookie' ? undefined : spot.value;
    });
    const newestOf = (): number | undefined => {
      const credentials = uses.filter(({ spot }) => isCredential(spot)).map(({ role }) => role);
      const issued = credentials.filter((role) => roles.get(role, 'source') !== NONE);
      return (issued.length > 0 ? issued : credentials).sort((a, b) => a - b).at(-1);
    };
    const known = newestOf();
    let session = known === undefined ? NO_SESSION : roles.get(known, 'session');
    for (const use of uses) use.role = this.#ownRole(use.match, use.role, session) ?? use.role;

    for (const [spot, keys] of unknown) {
      if (!isPlaceholder(spot.value) && spot.kind !== 'cookie') {
        for (const key of keys) if (this.#keys.get(key) === WANTED) this.#keys.set(key, CLIENTS_OWN);
        continue;
      }
      if (isCredential(spot)) session ||= position + 1;
      const role = this.#roleAt(keys[0]!) ?? this.#addRole(spot, keys, NONE, session);
      uses.push({ spot, key: keys[0]!, role, match: keys[0]! });
    }
    return { all: uses, session, newest: newestOf(), hasPassword };
  }

  #isPassword({ kind, name, value }: Spot, target: string): boolean {
    if (kind !== 'param' && kind !== 'member') return false;
    return (
      this.#names.of(name).meaning === 'password' || (isPlaceholder(value) && isSignIn(target.slice(0, 256)))
    );
  }

  #shows(entry: HarEntry, request: Request): Shown[] {
    const shows = new Map<string, Shown>();
    const sent = new Set(request.uses.map(({ role }) => role));
    visitAnswer(entry, (spot) => {
      const keys = keysOf(spot, 'answer');
      const [key] = keys;
      const role =
        key === undefined || shows.has(key) ? undefined : this.#roleShown(spot, keys, request, sent);
      if (role !== undefined) shows.set(key!, key === spot.value ? [key, role] : [key!, role, spot.value]);
      return undefined;
    });
    return [...shows.values()];
  }

  #roleShown(spot: Spot, keys: string[], request: Request, sent: ReadonlySet<number>): number | undefined {
    const { roles } = this;
    const { position, writes } = request;
    const states = keys.map((key) => this.#keys.get(key));
    if (states.every((state) => state === undefined)) return undefined;
    const isIssued = mayBeIssued(spot, writes);
    const isSecret = isPlaceholder(spot.value) || isSecretPlace(spot);
    const session = request.session || (isSecret ? position + 1 : NO_SESSION);
    const issue = (scope?: number): number => {
      const role = this.#addRole(spot, keys, position, session, scope);
      if (writes && !request.isLogin) roles.mark(role, 'created');
      return role;
    };
    const match = keys.find((_, i) => states[i]! >= 0);
    const shared = match === undefined ? undefined : this.#roleAt(match);
    // An equal number may be the id of another thing, and an equal value that of another cookie.
    const isAnother = match !== keys[0] && states[0] === WANTED && (writes || spot.kind === 'cookie');
    if (shared === undefined || (isAnother && isIssued))
      return isIssued && states.includes(WANTED) ? issue() : undefined;

    const own = this.#ownRole(match!, shared, request.session);
    const role = own ?? shared;
    if (sent.has(role) || !isIssued) return role;
    const source = roles.get(role, 'source');
    // A slow answer may list what a later and quicker request has made.
    const isFirst =
      source === NONE
        ? isSecret
        : roles.get(role, 'firstUser') === NONE && this.#endsMs[position]! < this.#endsMs[source]!;
    if (own !== undefined || session === NO_SESSION || (source === NONE && isFirst)) {
      if (isFirst) roles.set(role, 'source', position);
      if (isFirst && writes && !request.isLogin) roles.mark(role, 'created');
      return role;
    }
    const isOwn = isSecret || writes || (!roles.is(role, 'created') && roles.count < MAX_ROLES_FOR_READS);
    return isOwn ? issue(session) : role;
  }

  /** With a `scope`, only that session finds it. */
  #addRole(spot: Spot, keys: readonly string[], source: number, session: number, scope?: number): number {
    const role = this.roles.add(source, session);
    if (spot.kind === 'cookie') this.roles.mark(role, 'cookie');
    if (isPlaceholder(spot.value) || isSecretPlace(spot) || source === NONE) this.roles.mark(role, 'secret');
    for (const key of keys) {
      const state = this.#keys.get(key);
      if (state !== undefined && state !== CLIENTS_OWN) this.#keys.set(key, role, scope);
    }
    return role;
  }

  #roleAt(key: string, scope?: number): number | undefined {
    const state = this.#keys.get(key, scope);
    return state !== undefined && state >= 0 ? state : undefined;
  }

  /** `shared` is the role that the key has for everyone. */
  #ownRole(key: string, shared: number, session: number): number | undefined {
    if (session === NO_SESSION) return undefined;
    return this.roles.get(shared, 'session') === session ? shared : this.#roleAt(key, session);
  }
}

interface Sending {
  readonly all: Use[];
  readonly session: number;
  /** The role of its newest credential. */
  readonly newest: number | undefined;
  readonly hasPassword: boolean;
}

interface Request {
  readonly position: number;
  readonly session: number;
  readonly writes: boolean;
  readonly isLogin: boolean;
  readonly uses: readonly Use[];
}

function isCredential(spot: Spot): boolean {
  const { kind } = outermost(spot);
  return (
    (kind === 'cookie' && !spot.parent) ||
    (kind === 'header' && !isInReferer(spot) && (isSecretPlace(spot) || isPlaceholder(spot.value)))
  );
}
