/** What a name says of its value. Names are compared as words: `apiKey`, `API_KEY` and `x-api-key` are alike. */
import { shortName, type Realm } from '../field.js';
import * as words from './vocabulary.js';

/**
 * - `password`, `phrase`, `secret`, `code`: the value is one.
 * - `session`: the value is one, but an object under the name is not.
 * - `near secret`: a secret word is in the name, and is not its subject.
 * - `key`, `bare code`: often a secret and often not, so the value and the place decide.
 * - `fact`, `id`: no secret, even among secrets.
 */
export type Meaning =
  | 'password'
  | 'phrase'
  | 'secret'
  | 'code'
  | 'session'
  | 'near secret'
  | 'key'
  | 'bare code'
  | 'fact'
  | 'id'
  | undefined;

export interface Name {
  readonly words: string;
  readonly meaning: Meaning;
  /** Only its surroundings could make its value a secret. */
  readonly isDull: boolean;
  /** Worked out when an object first stands under it. */
  traits?: Traits | undefined;
}

export interface Traits {
  readonly realm: Realm | undefined;
  readonly isProof: boolean;
}

const MAX_REMEMBERED = 4096;

function pattern(source: string): RegExp {
  return new RegExp(withoutAccents(source));
}
const lastWord = (word: string): RegExp => pattern(`(?:^|_)${word}$`);
const anywhere = (part: string, word: string): RegExp => pattern(`${part}|(?:^|_)${word}(?:_|$)`);
/** It is the subject if at most an ending follows it, or only neutral words. */
const subject = (part: string, word: string): RegExp =>
  pattern(`(?:${part}[^_]{0,12}|(?:^|_)${word}s?)(?:_${words.NEUTRAL}){0,3}$`);

const SUBJECTS: readonly (readonly [Meaning, RegExp])[] = [
  ['phrase', subject(words.PHRASE, words.PHRASE)],
  ['code', subject(words.CODE, words.CODE_WORD)],
  ['password', subject(words.PASSWORD, words.PASSWORD_WORD)],
  ['secret', subject(words.SECRET, words.SECRET_WORD)],
];
const NEAR = anywhere(
  `${words.PASSWORD}|${words.SECRET}|${words.CODE}`,
  `(?:${words.PASSWORD_WORD}|${words.SECRET_WORD}|${words.CODE_WORD})`,
);
const QUESTION =
  /^(?:has|is|use|show|allow|require|need|enable|can)s?_|^(?:pregunta|pergunta|domanda|tipo|typ|type|estado|stato|etat|status|duree|fecha|data_de)_/;
const COUNT =
  /(?:^|_)(?:max|min|num|total|n)_.{0,32}token|(?:^|_)tokens_(?:per|used)|rate_?limit.{0,64}tokens$/;
const PUBLIC = pattern(
  `(?:^|_)(?:${words.PUBLIC}_?(?:token|key|key_token)|${words.INDEX}_?key)s?$|^(?:access_control|sec|public_key_pins)(?:_|$)|authenticate$`,
);
/** Twilio's ids, and what is only called a session or a pass. */
const NAMESAKE =
  /(?:account|message|call|service|checkout|payment|upload|chat|game|analytics)_s(?:ession_)?id$|tokenid$|(?:season|battle|day|boarding|gate|first|second)_pass$/;
const FACT_ENDING = pattern(`${words.FACT_ENDING}$`);
const FACT = lastWord(words.FACT);
const ID = pattern(`(?:^|_)${words.ID}(?:_value)?$|[a-z]{3}id$`);
const SESSION = lastWord(words.SESSION_WORD);
const KEY = pattern(`(?:^|_)${words.KEY_WORD}(?:_(?:value|data|hex|base|b|v))?$|nonce$|[^_]{3}key$`);
const FOREIGN_KEY = anywhere(words.FOREIGN_KEY, words.FOREIGN_KEY_WORD);
const BARE_CODE = pattern(
  `(?:^|_)${words.BARE_CODE_WORD}(?:$|(?<!code|codes)_)|[^_]{3}(?:code|kode?|koodi)$`,
);

/** Only Latin and Greek letters lose theirs: in other scripts the marks tell letters apart. */
function withoutAccents(text: string): string {
  if (!/[^ -~]/.test(text)) return text;
  const bare = text.normalize('NFKD').replace(/(?<=[a-zα-ω])\p{M}{1,4}/giu, '');
  return bare.normalize('NFC').replace(/[łıđø]/g, (letter) => 'lido'['łıđø'.indexOf(letter)]!);
}

function toWords(name: string): string {
  const spaced = name.replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu}{2})(?=\p{Lu}\p{Ll}{2})/gu, '_');
  return withoutAccents(spaced.toLowerCase())
    .replace(/[^\p{L}\p{M}\ufffd]+/gu, '_')
    .replace(/^_|_$/g, '');
}

function meaningOf(name: string): Meaning {
  if (PUBLIC.test(name) || NAMESAKE.test(name)) return 'id';
  if (
    COUNT.test(name) ||
    (FACT_ENDING.test(name) && !/(?:challenge|captcha|auth|login)_?res|maiden|[cx]srf/.test(name)) ||
    QUESTION.test(name)
  )
    return 'fact';
  const isNear = NEAR.test(name) || SUBJECTS[0]![1].test(name);
  if (isNear) for (const [meaning, test] of SUBJECTS) if (test.test(name)) return meaning;
  if (FACT.test(name)) return 'fact';
  if (ID.test(name)) return 'id';
  if (SESSION.test(name)) return 'session';
  if (isNear) return 'near secret';
  if (KEY.test(name) || FOREIGN_KEY.test(name)) return 'key';
  return BARE_CODE.test(name) ? 'bare code' : undefined;
}

/** Of a sentence, whose last word is not its subject. */
export function saysPassword(text: string): boolean {
  return NEAR.test(toWords(text.slice(0, 256)));
}

/** Traffic repeats a few names without end, and reading one takes some ten patterns. */
export class Names {
  readonly #known = new Map<string, Name>();

  of(whole: string): Name {
    const name = shortName(whole);
    const known = this.#known.get(name);
    if (known) return known;
    if (this.#known.size === MAX_REMEMBERED) this.#known.clear();
    // A copy, because a slice would keep the whole body that it was cut from.
    const copy = Buffer.from(name, 'utf16le').toString('utf16le');
    const inWords = toWords(copy);
    const meaning = meaningOf(inWords);
    const isHarmless = meaning === undefined || meaning === 'fact' || meaning === 'id';
    const read = {
      words: inWords,
      meaning,
      isDull: isHarmless && !/^p$|[cx]srf/.test(inWords),
      traits: undefined,
    };
    this.#known.set(copy, read);
    return read;
  }
}
