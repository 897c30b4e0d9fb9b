/**
 * What a file may still give away. It is read as a redactor would read it, by a judge who also speaks up about
 * personal data and about values that merely look random. Nothing that it reports holds a whole value.
 */
import { isIP } from 'node:net';
import type { HarReader } from '../har/file/read.js';
import { unpackBodies } from '../har/file/unpack.js';
import { normaliseEntry } from '../har/normalise.js';
import { toPlaceholder } from '../har/placeholder.js';
import type { HarEntry } from '../har/types.js';
import type { Field, Ruling } from './field.js';
import { Forms } from './forms.js';
import { Judge } from './judge/judge.js';
import { isRandom } from './judge/values.js';
import { Finding } from './passes/finding.js';
import { walk, walkForeign } from './passes/walk.js';
import { isPseudonym } from './pseudonyms.js';
import { BUILT_IN_RULES } from './redactor.js';

/** One kind of value at one place, however many entries have it. Scripts rely on these names. */
export interface Doubt {
  readonly file: string;
  /** The first that has it. 0 for what lies beside the entries. */
  readonly entry: number;
  entries: number;
  readonly kind: 'secret' | 'random' | 'personal' | 'unread' | 'unswept';
  readonly place: string;
  /** Its first characters, and its length. */
  readonly preview: string;
  /** Of `har redact`. Empty where that needs none, and absent where none helps. */
  readonly flag: string | undefined;
}

export const MAX_DOUBTS = 1000;
const NOTED = toPlaceholder('0'.repeat(12));
const UNSWEPT = {
  _unswept: 'its sweep failed',
  _unfinished: 'it was never finished',
  _secretsOverflowed: 'its table of secrets overflowed',
};
/** What caches, browsers and tracers put in these is random, and lets nobody in. */
const OF_NETWORKS =
  /^(?:cf-|x-(?:amz-cf|amzn-trace|azure-ref|cache|served|timer|fastly|vercel|github-request|cloud-trace|b3)|report|nel$|via$|server-timing|content-security|sec-|sentry-trace|baggage|if-|alt-svc)/i;
/** The address of a company, and of nobody in it. */
const ROLE =
  /^(?:support|info|help|sales|contact|hello|admin|security|privacy|no-?reply|webmaster|postmaster)@/i;
const PRIVATE_ADDRESS =
  /^(?:::ffff:)?(?:(?:127|10|0|192\.168|169\.254|172\.(?:1[6-9]|2\d|3[01]))\.|::1?$|f[cde])/i;

export class Audit {
  entries = 0;
  /** Pictures, sounds, fonts and programs, which are not read, and are too common to list. */
  media = 0;
  /** There were more doubts than `MAX_DOUBTS` of some kind. */
  isCut = false;
  readonly #judge = new Judge(BUILT_IN_RULES, { personal: true, suspects: true });
  readonly #forms = new Forms();
  readonly #doubts = new Map<string, { readonly doubt: Doubt; readonly rank: number; last: number }>();
  readonly #counts = new Map<Doubt['kind'], number>();
  #at = { file: '', entry: 0 };

  async read(reader: HarReader): Promise<void> {
    for await (const { entry, number } of reader) {
      this.entries++;
      this.#at = { file: reader.path, entry: number };
      for (const { side, why } of await unpackBodies(entry, reader.path))
        this.#note('unread', 2, `${side} body`, why, '');
      const finding = this.#findingIn(entry, (side) => side);
      walk(entry, finding);
      if (typeof entry._client === 'string') finding.client(entry._client);
    }
    this.#at = { file: reader.path, entry: 0 };
    const beside = this.#findingIn(normaliseEntry({}), () => 'log');
    beside.turnTo('response');
    walkForeign([reader.root, reader.log], () => true, beside);
    for (const [mark, why] of Object.entries(UNSWEPT))
      if (reader.log[mark] === true)
        this.#note('unswept', 3, `log.${mark}`, `copies of secrets may be left: ${why}`, undefined);
  }

  /** The likeliest first. */
  get doubts(): Doubt[] {
    return [...this.#doubts.values()].sort((a, b) => b.rank - a.rank).map(({ doubt }) => doubt);
  }

  #findingIn(entry: HarEntry, sideOf: (side: string) => string): Finding {
    const { url } = entry.request;
    const side = (): string => (finding.isInMirror ? 'mirror' : finding.side);
    const finding: Finding = new Finding(entry, this.#judge, this.#forms, {
      carryOut: (verdict, field) => {
        const isQuiet = verdict === 'suspect' && OF_NETWORKS.test(finding.headerName ?? '');
        return !isQuiet && this.#noteField(verdict, field, sideOf(side())) ? NOTED : field.value;
      },
      passwordInput: (input) => void this.#forms.learn(input, url),
      unread: (kind, mimeType) => {
        if (kind === 'media') this.media++;
        else
          this.#note(
            'unread',
            kind === 'login' ? 4 : 2,
            `${side()} body`,
            shown(mimeType.replace(/;.*/s, '')),
            kind === 'login' ? '' : '--drop-unread',
          );
        return false;
      },
    });
    return finding;
  }

  /** Tells whether it was worth a note. */
  #noteField(verdict: Ruling, field: Field, side: string): boolean {
    const { value } = field;
    const place = `${side} ${placeOf(field)}`;
    const preview = `${value.slice(0, Math.min(4, Math.floor(value.length / 6)))}… (${value.length})`;
    if (verdict === 'secret' || verdict === 'secret here')
      this.#note('secret', verdict === 'secret' ? 6 : 1.5, place, preview, '');
    else if (verdict === 'suspect') this.#note('random', rankOf(field), place, preview, flagFor(field));
    else if (isPseudonym(verdict, value) || ROLE.test(value) || (isIP(value) && PRIVATE_ADDRESS.test(value)))
      return false;
    else this.#note('personal', 1, place, `${verdict} ${preview}`, '--personal');
    return true;
  }

  #note(kind: Doubt['kind'], rank: number, place: string, preview: string, flag: string | undefined): void {
    const key = [
      kind,
      place,
      flag,
      kind === 'unread' ? preview : '',
      kind === 'unswept' ? this.#at.file : '',
    ].join('\n');
    const known = this.#doubts.get(key);
    const count = this.#counts.get(kind) ?? 0;
    if (known) {
      if (known.last !== this.entries) known.doubt.entries++;
      known.last = this.entries;
    } else if (count === MAX_DOUBTS) this.isCut = true;
    else {
      // Copies, because a slice would keep the whole body that it was cut from.
      const doubt = structuredClone({ ...this.#at, entries: 1, kind, place, preview, flag });
      this.#doubts.set(structuredClone(key), { doubt, rank, last: this.entries });
      this.#counts.set(kind, count + 1);
    }
  }
}

/** Digests and ids are mostly hex, and mostly what a server sends. What a client presents is more often a key. */
function rankOf({ value, place, scope }: Field): number {
  const isHex = /^[0-9a-f-]+$/i.test(value);
  return (
    (isHex ? 2.5 : 4) +
    (scope.isRequest ? 0.5 : 0) +
    (place === 'header' ? 0.25 : 0) +
    Math.min(value.length, 40) / 400
  );
}

/** A name comes from traffic, and may itself be a secret. */
function shown(name: string): string {
  return name.length > 60 || isRandom(name, 16) || /@|\d{6}/.test(name) ? `${name.slice(0, 4)}…` : name;
}

function placeOf({ name, place }: Field): string {
  if (place === 'shape') return name === 'literal' ? 'script' : name;
  if (name === 'client address') return name;
  if (place === 'sentence' || place === 'captioned' || name === '') return place === 'path' ? 'path' : 'text';
  if (place === 'path') return `path after /${shown(name)}/`;
  if (place === 'credentials') return `header ${shown(name)}`;
  return `${place === 'header' || place === 'cookie' ? place : 'field'} ${shown(name)}`;
}

function flagFor({ name, place }: Field): string {
  const isUsable =
    place !== 'sentence' &&
    place !== 'captioned' &&
    place !== 'shape' &&
    /^[\p{L}\d_][\p{L}\d_.-]*$/u.test(name) &&
    shown(name) === name;
  return isUsable ? `--${place === 'header' ? 'header' : 'field'} ${name}` : '--random';
}
