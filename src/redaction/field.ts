/**
 * What readers and the judge say to each other. A reader knows one format and nothing of secrets: it finds the
 * fields of a text, and writes back what it is given for each. The judge knows secrets and no format.
 */

/** Where a value stands, which tells how surely its name belongs to it. */
export type Place =
  | 'header'
  | 'cookie'
  /** Of a query or a form. */
  | 'param'
  /** A segment, named by the one before it. */
  | 'path'
  /** A string in JSON, an element of XML, the value of an `input`. */
  | 'member'
  /** A number in JSON. */
  | 'number'
  /** The value of a hidden `input`. */
  | 'hidden input'
  /** Named by the cell before it, or by its column. */
  | 'cell'
  /** `name=value` or `name: value`, with a clear end. */
  | 'assignment'
  /** After a name that may be only a word of the text, or in an attribute. */
  | 'text'
  /** On a page, after a text or in an element that may or may not be about it. */
  | 'captioned'
  /** A literal in a script or a style sheet. */
  | 'script'
  /** Within a sentence, whose nearest words are its name. */
  | 'sentence'
  /** Of a remote call, known only by its position. */
  | 'argument'
  /** The syntax itself says so: a URL's password, or what follows `Bearer` in `Authorization`. */
  | 'credentials'
  /** It matches a pattern, whose name is its name. */
  | 'shape';

/**
 * What the surroundings say of all within them.
 * - `secret`: `"credentials": {…}`. `near secret` is one level further in.
 * - `holder`: `"session": {…}` or `"card": {…}`, whose `id` or `number` is the secret.
 * - `jar`: `"cookies": {…}`.
 * - `wording`: messages, translations and schemas, which speak of secrets and hold none.
 * - `paging`: `"pagination": {…}` or `"cache": {…}`, where a key is a position.
 */
export type Realm = 'secret' | 'near secret' | 'holder' | 'jar' | 'wording' | 'paging';

/** An object, a form, a URL or a whole body. */
export interface Scope {
  readonly name: string;
  readonly realm: Realm | undefined;
  /** The client sent it. */
  readonly isRequest: boolean;
  /** It is an answer with a status of 400 or above. */
  readonly isError: boolean;
  /** It goes to, comes from or is part of an address where people prove who they are. */
  readonly isLogin: boolean;
  /** Names that a form for this target gave to inputs of the type `password`. */
  readonly passwords: ReadonlySet<string> | undefined;
  /** The first names in it. */
  readonly names: string[];
}

export const MAX_SCOPE_NAMES = 32;
const MAX_NAME = 128;

/** The end of a name is what tells. Many values can share one name, so a long one would make for quadratic work. */
export function shortName(name: string): string {
  return name.length > MAX_NAME ? name.slice(-MAX_NAME) : name;
}

/** Gives the name as it was noted. */
export function noteName({ names }: Scope, whole: string): string {
  const name = shortName(whole);
  if (names.length < MAX_SCOPE_NAMES) names.push(name);
  return name;
}

export function withNames(scope: Scope, names: readonly string[]): Scope {
  return { ...scope, names: names.slice(0, MAX_SCOPE_NAMES).map(shortName) };
}

export interface Field {
  readonly name: string;
  /** With the escapes of its format undone. */
  readonly value: string;
  readonly place: Place;
  readonly scope: Scope;
}

export type PersonalKind = 'e-mail address' | 'phone number' | 'IBAN' | 'IP address' | 'name' | 'street';

/**
 * - `secret`: to be replaced here and wherever else the recording has it.
 * - `secret here`: to be replaced, but the same text elsewhere means something else.
 * - `secret within`: it has fields of its own, such as a connection string. If none of them is secret, all of it is.
 * - `suspect`: it looks random, and nothing tells whether it is a secret or an id.
 * - `keep`: the config spares it, and all within it.
 */
export type Verdict =
  'secret' | 'secret here' | 'secret within' | 'suspect' | 'keep' | PersonalKind | undefined;

/** A verdict that calls for something to be done with the whole value. */
export type Ruling = Exclude<Verdict, 'keep' | 'secret within' | undefined>;

export interface PasswordInput {
  readonly name: string;
  /** Of its form, as the page gives them. */
  readonly action: string;
  readonly method: string;
  /** Of the page's `<base>`. */
  readonly base: string;
}

/** Whether personal data and suspects are asked for. If not, readers need not look for them. */
export interface Wants {
  readonly personal: boolean;
  readonly suspects: boolean;
}

/** What a reader is given. Each method that takes a text returns what should stand in its place. */
export interface Reading {
  readonly wants: Wants;
  /** Has a field judged. A value that is no secret itself is then read as a text. */
  field(name: string, value: string, place: Place, scope: Scope): string;
  /** The same for a value that has nothing within it, or that other readers will see too. */
  atom(name: string, value: string, place: Place, scope: Scope): string;
  /** Text of no known format. */
  text(text: string, scope: Scope): string;
  /** The declared type counts only where the text does not speak for itself. */
  body(text: string, mimeType: string, scope: Scope): string;
  /** What may be text in base64. */
  base64(encoded: string, scope: Scope): string;
  /** What is no text, with a character for each byte. Empty if it is to be left out. */
  bytes(latin1: string, mimeType: string, scope: Scope): string;
  /** For readers of loose text, who would take too long to find the end of every value. */
  matters(name: string): boolean;
  /** The scope of what stands under a name. */
  enter(parent: Scope, name: string): Scope;
  /** The scope of a URL's parts. */
  enterUrl(parent: Scope, url: string): Scope;
  passwordInput(input: PasswordInput): void;
}
