/** Finds, in a recording alone, which answer gave each request its values, and so which entries each one needs. */
import { isSafeMethod } from '../../core/methods.js';
import { startOf } from '../../har/normalise.js';
import { isPlaceholder } from '../../har/placeholder.js';
import { valueOf } from '../../har/recorded/message.js';
import { hasFailed } from '../../har/select.js';
import type { HarEntry } from '../../har/types.js';
import { Names } from '../../redaction/judge/names.js';
import { isSignIn } from '../../redaction/judge/scopes.js';
import { Catalogue, NO_SESSION, sessionFrom, type Answering } from './catalogue.js';
import { isCredential, isSecretPlace, keysOf } from './ids.js';
import { sentOf, visitAnswer, visitRequest, type Sent } from './messages.js';
import { copyOf } from './recent.js';
import { NONE } from './roles.js';
import { SecretNames } from './secret-names.js';
import { isInReferer, type Spot } from './spot.js';

const MAX_OPEN_REDIRECTS = 10_000;

/** `value` is left out where it is the key. */
type Shown = [key: string, role: number, value?: string];

/** Of one entry. Values are known by their first keys, and entries by their positions in the order of starting. */
export interface Links {
  readonly uses: [key: string, role: number][];
  readonly shows: Shown[];
  /** The entries without which it makes no sense. */
  readonly needs: number[];
  /** Further entries that may give it values, and so should end first if they are sent. */
  readonly awaits: number[];
  /** What it has in common with others, so that a write may matter to them: its session, and the things it names. */
  readonly shares: string[];
  readonly isLogin: boolean;
}

interface Use {
  readonly spot: Spot;
  readonly key: string;
  readonly role: number;
}

export class Linker {
  readonly catalogue = new Catalogue();
  readonly secretNames = new SecretNames();
  readonly #roles = this.catalogue.roles;
  readonly #names = new Names();
  readonly #endsMs: number[] = [];
  /** Writes that ended in a redirect, by their sessions and where they lead. */
  readonly #redirects = new Map<string, number>();

  /** For every entry, before any is linked. */
  noteRequest(entry: HarEntry): void {
    visitRequest(sentOf(entry), (spot) => {
      this.secretNames.note(spot);
      if (!isInReferer(spot)) this.catalogue.want(keysOf(spot, 'request'));
      return undefined;
    });
  }

  /** For each entry in the order of starting. */
  link(entry: HarEntry): Links {
    const roles = this.#roles;
    const position = this.#endsMs.push(startOf(entry) + Math.max(0, entry.time)) - 1;
    const sent = sentOf(entry);
    const writes = !isSafeMethod(entry.request.method);
    const { all, session, hasPassword } = this.#uses(sent, position);
    const uses = all.filter(({ spot }) => !isInReferer(spot));
    const { needs, awaits } = this.#earlier(uses);
    for (const { spot, role } of uses) {
      if (roles.get(role, 'firstUser') === NONE) roles.set(role, 'firstUser', position);
      if (isSecretPlace(spot)) roles.mark(role, 'secret');
    }

    // After a form's redirect, it is the next page that shows what the form has made.
    const write = writes ? undefined : this.#takeRedirect(session, sent.target);
    const isLogin = writes && hasPassword;
    const cause = isLogin ? 'login' : writes || write !== undefined ? 'write' : undefined;
    const countBefore = roles.count;
    const endedBefore = (other: number): boolean => this.#endsMs[position]! < this.#endsMs[other]!;
    const shows = this.#shows(entry, {
      position,
      session,
      cause,
      sent: new Set(uses.map(({ role }) => role)),
      endedBefore,
    });
    const news = shows.map(([, role]) => role).filter((role) => role >= countBefore);
    if (write !== undefined)
      for (const role of news) if (roles.is(role, 'created')) roles.set(role, 'writer', write);

    const things = uses.filter(
      ({ role }) => roles.is(role, 'created') && !roles.is(role, 'secret') && !roles.is(role, 'data'),
    );
    const credential = this.#newestCredential(uses);
    if (writes && !hasFailed(entry)) {
      // Another user's order that names a new product does not change the product.
      for (const { spot, role } of things)
        if (spot.kind === 'segment' || roles.get(role, 'session') === session)
          roles.set(role, 'writer', position);
      // Some applications keep the session's id at a login, so that no value leads back to it.
      if (isLogin && credential !== undefined && !news.some((role) => roles.is(role, 'login')))
        roles.set(credential, 'writer', position);
      if (!isLogin) this.#noteRedirect(entry, session, position);
    }
    for (const role of [...all.map((use) => use.role), ...shows.map((shown) => shown[1])])
      roles.set(role, 'mentions', roles.get(role, 'mentions') + 1);
    // A key that came from outside the recording may serve any number of clients.
    const isOneClient =
      credential !== undefined &&
      (roles.is(credential, 'cookie') || roles.get(credential, 'source') !== NONE);
    return {
      uses: all.map(({ key, role }) => [key, role]),
      shows,
      needs,
      awaits,
      shares: [
        ...new Set(things.map(({ role }) => `thing ${role}`)),
        ...(isOneClient ? [`session ${session}`] : []),
      ],
      isLogin,
    };
  }

  #earlier(uses: readonly Use[]): Pick<Links, 'needs' | 'awaits'> {
    const roles = this.#roles;
    const [needs, awaits] = [new Set<number>(), new Set<number>()];
    for (const { role } of uses) {
      const source = roles.get(role, 'source');
      (roles.is(role, 'public') && !roles.is(role, 'created') ? awaits : needs)
        .add(source)
        .add(roles.get(role, 'writer'));
      // A cookie from before the recording is given to the first request that comes without it.
      if (source === NONE && roles.is(role, 'cookie')) awaits.add(roles.get(role, 'firstUser'));
    }
    for (const each of [needs, awaits]) each.delete(NONE);
    return { needs: [...needs], awaits: [...awaits] };
  }

  #uses(sent: Sent, position: number): { all: Use[]; session: number; hasPassword: boolean } {
    const { catalogue } = this;
    const spots: { spot: Spot; keys: string[]; role: number | undefined }[] = [];
    let hasPassword = false;
    visitRequest(sent, (spot) => {
      hasPassword ||= this.#isPassword(spot, sent.target);
      const keys = keysOf(spot, 'request');
      const role = catalogue.find(keys);
      if (role !== undefined || (keys.length > 0 && !isInReferer(spot))) spots.push({ spot, keys, role });
      return role === undefined || spot.kind === 'cookie' ? undefined : spot.value;
    });
    const credential = this.#newestCredential(spots);
    const hasNewCredential = spots.some(
      ({ spot }) => isCredential(spot) && (spot.kind === 'cookie' || isPlaceholder(spot.value)),
    );
    const session =
      credential !== undefined
        ? this.#roles.get(credential, 'session')
        : hasNewCredential
          ? sessionFrom(position)
          : NO_SESSION;
    const all = spots.flatMap(({ spot, keys, role: shared }) => {
      const role =
        shared === undefined ? catalogue.adopt(spot, keys, session) : catalogue.find(keys, session);
      return role === undefined ? [] : { spot, key: keys[0]!, role };
    });
    return { all, session, hasPassword };
  }

  /** It tells a request's session: an older one may be a setting that many users share. */
  #newestCredential(uses: readonly { spot: Spot; role: number | undefined }[]): number | undefined {
    const all = uses.flatMap(({ spot, role }) => (role !== undefined && isCredential(spot) ? role : []));
    const issued = all.filter((role) => this.#roles.get(role, 'source') !== NONE);
    return (issued.length > 0 ? issued : all).sort((a, b) => a - b).at(-1);
  }

  #isPassword({ kind, name, value }: Spot, target: string): boolean {
    if (kind !== 'param' && kind !== 'member') return false;
    if (this.#names.of(name).meaning === 'password') return true;
    if (!isPlaceholder(value) || !isSignIn(target.slice(0, 256))) return false;
    const role = this.catalogue.find([value]);
    return role === undefined || this.#roles.get(role, 'source') === NONE;
  }

  #shows(entry: HarEntry, answering: Answering): Shown[] {
    const shows = new Map<string, Shown>();
    visitAnswer(entry, (spot) => {
      this.secretNames.note(spot);
      const keys = keysOf(spot, 'answer');
      const [key] = keys;
      if (key === undefined || shows.has(key)) return undefined;
      const role = this.catalogue.show(spot, keys, answering);
      if (role !== undefined) shows.set(key, key === spot.value ? [key, role] : [key, role, spot.value]);
      return undefined;
    });
    return [...shows.values()];
  }

  #noteRedirect({ request, response }: HarEntry, session: number, position: number): void {
    const location = valueOf(response.headers, 'location');
    if (response.status < 300 || location === undefined || !URL.canParse(location, request.url)) return;
    if (this.#redirects.size === MAX_OPEN_REDIRECTS) this.#redirects.clear();
    this.#redirects.set(redirectKey(session, new URL(location, request.url).pathname), position);
  }

  #takeRedirect(session: number, target: string): number | undefined {
    if (this.#redirects.size === 0) return undefined;
    const key = redirectKey(session, target.split('?', 1)[0]!);
    const write = this.#redirects.get(key);
    this.#redirects.delete(key);
    return write;
  }
}

function redirectKey(session: number, path: string): string {
  return copyOf(`${session} ${path.slice(-256)}`);
}
