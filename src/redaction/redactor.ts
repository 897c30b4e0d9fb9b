/**
 * Replaces the secrets of one recording with placeholders. It goes over each entry twice: first to find secrets by
 * their names and shapes, then to sweep out all that the recording has found so far. A value that is found only
 * after an entry held it counts in `lateFinds`, and whoever still has that entry passes it through `sweep`.
 */
import { hash, randomBytes } from 'node:crypto';
import type { RedactSettings } from '../core/settings.js';
import { isPlaceholder, toPlaceholder } from '../har/placeholder.js';
import { splitUrl } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';
import { showDifferences } from './differences.js';
import { unescaped } from './escapes.js';
import type { PersonalKind, Place, Ruling } from './field.js';
import { Forms } from './forms.js';
import { Judge } from './judge/judge.js';
import { newScope } from './judge/scopes.js';
import { walkBeside } from './passes/beside.js';
import { Finding, type Findings } from './passes/finding.js';
import { bodyRepeats, headerRepeats, type Repeats } from './passes/repeats.js';
import { Sweeping } from './passes/sweeping.js';
import { PLAIN_METHOD, walk, type Side } from './passes/walk.js';
import { isPseudonym, pseudonymOf, variantsOf } from './pseudonyms.js';
import { readAuthority } from './readers/headers.js';
import { readUrl } from './readers/url.js';
import { Readers } from './reading.js';
import { BOUNDS, Table, type Bounds } from './table/table.js';

export const BUILT_IN_RULES: RedactSettings = { headers: [], fields: [], keep: [] };

/** Entries refer to a page by its id. */
const STRUCTURE = /^(?:id|startedDateTime|version)$/;

export interface RedactorOptions {
  /** Also replaces what an audit would call random-looking. */
  readonly random?: boolean;
  /** Is told of each body that is neither text nor media, and says whether to leave it out. */
  readonly onUnread?: (mimeType: string) => boolean;
  /** Its entries come from the recorder, and not from a file. */
  readonly isRecording?: boolean;
  readonly bounds?: Bounds;
  /** One that others share. By default it is random, and never stored. */
  readonly key?: string;
}

/** What is kept in mind within one entry. */
interface Notes {
  /** Secrets that the table did not have. */
  readonly news: string[];
  issued: Set<string> | undefined;
  lastName: string | undefined;
}

const newNotes = (): Notes => ({ news: [], issued: undefined, lastName: undefined });

export class Redactor {
  /** Without it, a placeholder cannot be checked against guesses. */
  readonly #key: string;
  readonly #options: RedactorOptions;
  readonly #forms = new Forms();
  #judge!: Judge;
  /** For what has been through `#judge` before: a pseudonym must not get a pseudonym. */
  #secondJudge!: Judge;
  /** Made with the first entry, so that a redactor of single texts never pays for it. */
  #table: Table | undefined;
  #lateForms = 0;
  #repeats!: Record<Side | 'bodies', Repeats>;
  #sweeping: Sweeping | undefined;

  constructor(settings = BUILT_IN_RULES, options: RedactorOptions = {}) {
    this.#key = options.key ?? randomBytes(32).toString('base64');
    this.#options = options;
    this.configure(settings);
  }

  /** What was found under the old rules stays known. */
  configure(settings: RedactSettings): void {
    this.#repeats = { request: headerRepeats(), response: headerRepeats(), bodies: bodyRepeats() };
    this.#sweeping = undefined;
    const suspects = this.#options.random === true;
    this.#judge = new Judge(settings, { personal: settings.personal === true, suspects });
    this.#secondJudge =
      settings.personal === true || suspects
        ? new Judge(settings, { personal: false, suspects: false })
        : this.#judge;
  }

  /** Rises whenever something is found secret that earlier entries may hold. */
  get lateFinds(): number {
    return (this.#table?.lateFinds ?? 0) + this.#lateForms;
  }

  /** The table has had to forget values, so some repeats may have stayed. */
  get overflowed(): boolean {
    return this.#table?.overflowed ?? false;
  }

  /** Changes the entry, and returns it. */
  entry(entry: HarEntry): HarEntry {
    this.#redact(entry, this.#judge, this.#options.onUnread);
    return entry;
  }

  /** For an entry that `entry` has seen. Tells whether it has changed. */
  sweep(entry: HarEntry): boolean {
    const before = JSON.stringify(entry);
    this.#redact(entry, this.#secondJudge, undefined);
    return JSON.stringify(entry) !== before;
  }

  /** Takes a value for a secret that no entry has shown to be one. */
  know(value: string): void {
    this.#recordingTable().add(value);
  }

  withoutCopies(text: string): string {
    return this.#table?.sweep(text) ?? text;
  }

  /** What a file has beside its entries, such as the titles of its pages. Changes them, and returns them. */
  members<T extends object>(members: T): T {
    const member = (name: string, value: string, place: Place): string => {
      if (STRUCTURE.test(name) || place === 'number') return value;
      const read: typeof readAuthority = (_, scope, reading) => reading.field(name, value, place, scope);
      return this.#alone(value, read, splitUrl(value) ? 'url' : 'text');
    };
    walkBeside(members, { member });
    return members;
  }

  /** A URL, or a request's target. Like all but `entry`, `sweep` and `know`, it adds nothing to the recording's table. */
  url(url: string): string {
    const isAuthority = !url.includes('/') && url.includes('@');
    return isAuthority ? this.authority(url) : this.#alone(url, readUrl, 'url');
  }

  authority(authority: string): string {
    return authority.includes('@') ? this.#alone(authority, readAuthority, 'text') : authority;
  }

  method(method: string): string {
    return PLAIN_METHOD.test(method) ? method : this.text(method);
  }

  text(text: string): string {
    return this.#alone(text, (_, scope, reading) => reading.text(text, scope), 'text');
  }

  #alone(text: string, read: typeof readAuthority, as: 'url' | 'text'): string {
    let own: Table | undefined;
    const carryOut: Findings['carryOut'] = (ruling, { value }) =>
      this.#replace(ruling, value, (own ??= new Table(this.#placeholderOf)), newNotes());
    const found = read(
      text,
      newScope({}),
      new Readers(this.#judge, { carryOut, passwordInput() {}, unread: () => false }),
    );
    const swept = own ? new Sweeping(this.#judge, own)[as](found) : found;
    return this.#table ? new Sweeping(this.#judge, this.#table)[as](swept) : swept;
  }

  #redact(entry: HarEntry, judge: Judge, onUnread: RedactorOptions['onUnread']): void {
    const isFirst = !this.#table;
    const table = this.#recordingTable();
    const { url } = entry.request;
    const notes = newNotes();
    const finding = new Finding(entry, judge, this.#forms, {
      carryOut: (ruling, { value }) => this.#replace(ruling, value, table, notes),
      sweep: (text) => table.sweep(text),
      // A value that the table has forgotten must be found again.
      memory: judge === this.#judge ? { repeats: this.#repeats, state: table.forgettings } : undefined,
      passwordInput: (input) => {
        if (this.#forms.learn(input, url) && !isFirst && input.name !== 'password') this.#lateForms++;
      },
      unread: (kind, mimeType) => kind === 'binary' && onUnread?.(mimeType) === true,
    });
    walk(entry, finding, this.#options.isRecording);
    if (judge.wants.personal && typeof entry._client === 'string')
      entry._client = finding.client(entry._client);
    // The search by names may have changed a part of a repeat, so what it makes of a secret is one too.
    for (const value of notes.news.splice(0)) {
      const changed = /[=:]/.test(value) ? finding.text(value) : value;
      if (changed !== value && !isPlaceholder(changed)) table.add(changed, this.#placeholderOf(value));
    }
    walk(entry, (this.#sweeping ??= new Sweeping(this.#judge, table)), this.#options.isRecording);
    showDifferences(entry);
  }

  #recordingTable(): Table {
    return (this.#table ??= new Table(this.#placeholderOf, this.#options.bounds ?? BOUNDS));
  }

  #replace(ruling: Ruling, value: string, table: Table, notes: Notes): string {
    if (ruling !== 'secret' && ruling !== 'secret here' && ruling !== 'suspect')
      return this.#rename(ruling, value, table, notes);
    if (ruling !== 'secret here' && table.add(value)) notes.news.push(value);
    return this.#placeholderOf(value);
  }

  #rename(kind: PersonalKind, value: string, table: Table, notes: Notes): string {
    // The mark of a number can be chance, so such a number is trusted only if it was made for this entry.
    const isNumber = kind === 'phone number' || kind === 'IBAN';
    if (isNumber ? notes.issued?.has(value) : isPseudonym(kind, value)) return value;
    const pseudonym = pseudonymOf(kind, value, this.#digest);
    if (isNumber) (notes.issued ??= new Set()).add(pseudonym);
    // The loopback address is also that of servers.
    if (!/^(?:::ffff:)?127\./.test(value)) table.add(value, pseudonym);
    for (const variant of variantsOf(kind, value, notes.lastName))
      table.add(variant, pseudonymOf(kind, variant, this.#digest));
    if (kind === 'name') notes.lastName = value;
    return pseudonym;
  }

  /** SHA-256 of the key and the text. Cut to a fraction of its length, it cannot be extended. */
  readonly #digest = (text: string): string => hash('sha256', this.#key + text);

  readonly #placeholderOf = (value: string): string => toPlaceholder(this.#digest(unescaped(value)));
}
