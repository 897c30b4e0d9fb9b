/**
 * Names the texts of a markup document. In XML the element names its text. On a page, and in lists of settings,
 * the name is the text before: the cell to the left, the head of the column, a `dt`, a `<name>`.
 */
import { MAX_SCOPE_NAMES, type Place, type Reading, type Scope, noteName } from '../field.js';
import { argumentName } from './calls.js';

export interface Tag {
  /** Without its namespace. */
  readonly name: string;
  /** The same in lower case. */
  readonly element: string;
  /** What its attributes call it. */
  readonly label: string | undefined;
  get(attribute: string): string | undefined;
}

const MAX_CAPTION = 80;
/** Of a longer text, only words that lead up to a colon name what follows. */
const LAST_WORDS = /[^.\n]{1,32}[:：]$/;
const MAX_OPEN = 64;
const HTML = new Set(
  `a abbr article aside b body br button caption code dd details div dl dt em font footer form h1 h2 h3 h4 h5 h6 head header hr
  html i img input kbd label legend li link main meta nav ol option p pre samp section select small span strong summary table
  tbody td textarea th thead title tr tt ul var`.split(/\s+/),
);
/** They give a value's type, or only say that it is one. */
const WRAPPER =
  /^(?:value|val|string|int|i4|base64|attributevalue|param|params|data|array|struct|member|text)$/;
const CELLS = new Set(['td', 'th', 'dd', 'dt', 'name', 'key', 'param-name']);
/** Most texts of a page are words, which no caption makes a secret. Finding theirs would take most of the time. */
const MAY_BE_VALUE =
  /^\S{0,512}[\d!#$%&*?@^~]\S{0,512}$|^\S{0,64}[a-z][A-Z]\S{0,64}$|^(?:\w{4,6}[ -]){1,15}\w{4,6}$/;
/** As Python and PHP print a string. */
const QUOTED = /^(\s*b?(['"]))([^'"]*)(\2\s*)$/;

interface Open {
  readonly tag: Tag;
  readonly scope: Scope;
  /** The innermost cell, or element that holds a name, which it is or lies in. */
  readonly cell: string | undefined;
}

export class Captions {
  readonly #reading: Reading;
  readonly #root: Scope;
  readonly #open: Open[] = [];
  #caption: { readonly text: string; readonly isSure: boolean } | undefined;
  #heads: string[] = [];
  #column = -1;
  #isHeadRow = false;
  /** Of XML-RPC. */
  #call: { readonly method: string; index: number } | undefined;

  readonly #arguments: number;

  constructor(document: string, scope: Scope, reading: Reading) {
    this.#arguments = document.split('<param>', 4).length - 1;
    this.#root = scope;
    this.#reading = reading;
  }

  /** The text before, which may be about what comes now. */
  get last(): string {
    return this.#caption?.text ?? '';
  }

  open(tag: Tag, isEmpty: boolean): void {
    const { element } = tag;
    if (element === 'table') this.#heads = [];
    if (element === 'tr') [this.#column, this.#isHeadRow, this.#caption] = [-1, true, undefined];
    if (element === 'td' || element === 'th') this.#column++;
    if (element === 'td') this.#isHeadRow = false;
    if (element === 'member' || element === 'input') this.#caption = undefined;
    if (isEmpty || /^(?:input|meta|br|hr|img|link)$/.test(element)) return;
    const parent = this.#open.at(-1)?.scope ?? this.#root;
    const isNamed = !HTML.has(element) && !WRAPPER.test(element);
    if (isNamed && parent !== this.#root) noteName(parent, tag.name);
    if (this.#open.length === MAX_OPEN) this.#open.shift();
    const cell = CELLS.has(element) ? element : this.#open.at(-1)?.cell;
    this.#open.push({ tag, scope: isNamed ? this.#reading.enter(parent, tag.name) : parent, cell });
  }

  close({ element }: Tag): void {
    const index = this.#open.findLastIndex(({ tag }) => tag.element === element);
    if (index !== -1) this.#open.length = index;
  }

  /** What should stand in the place of a text. */
  text(whole: string): string {
    const text = whole.trim();
    if (text === '' || /^["'=>:\s]{1,8}$/.test(text)) return whole;
    const [name, place, scope] = this.#nameOf(text);
    const [, lead = '', , inner = text, tail = ''] = QUOTED.exec(text) ?? [];
    const read = this.#reading.field(name, inner, place, scope);
    this.#note(inner);
    return read === inner ? whole : whole.replace(text, () => lead + read + tail);
  }

  #nameOf(text: string): [name: string, place: Place, scope: Scope] {
    const index = this.#open.findLastIndex(
      ({ tag }) => tag.label !== undefined || !WRAPPER.test(tag.element),
    );
    const tag = this.#open[index]?.tag;
    const scope = this.#open[index - 1]?.scope ?? this.#root;
    const caption = this.#caption;
    if (index < this.#open.length - 1 && caption?.isSure) return [caption.text, 'member', scope];
    if (this.#call && index < this.#open.length - 1)
      return [argumentName(this.#call.method, this.#call.index++, this.#arguments) ?? '', 'argument', scope];
    if (tag && !HTML.has(tag.element)) {
      const isLabelled = tag.label !== undefined && !this.#reading.matters(tag.name);
      return [isLabelled ? tag.label : tag.name, 'member', scope];
    }
    if (tag?.element === 'textarea') return [tag.label ?? '', 'member', scope];
    const { cell } = this.#open.at(-1) ?? {};
    if (cell === 'th' || cell === 'dt') return ['', 'captioned', scope];
    const head = cell === 'td' ? this.#heads[this.#column] : undefined;
    if (head && this.#reading.matters(head)) return [head, 'captioned', scope];
    if ((cell === 'td' || cell === 'dd') && caption?.isSure)
      return [
        caption.text,
        /^(?:a|button|label|option)$/.test(tag?.element ?? '') ? 'captioned' : 'cell',
        scope,
      ];
    if (!this.#reading.wants.personal && !MAY_BE_VALUE.test(text)) return ['', 'captioned', scope];
    const labels = this.#open.slice(-3).flatMap((each) => [each.tag.get('class'), each.tag.label]);
    const label = [...labels, caption?.text].findLast(
      (each) => each !== undefined && this.#reading.matters(each),
    );
    return [label ?? (tag?.element === 'code' ? 'code' : (caption?.text ?? head ?? '')), 'captioned', scope];
  }

  #note(text: string): void {
    const element = this.#open.at(-1)?.tag.element;
    if (element === 'methodname') this.#call = { method: text, index: 0 };
    // `system.multicall` names each call in a member.
    else if (this.#call && this.#caption?.text === 'methodName') this.#call = { method: text, index: 0 };
    const naming = this.#open.at(-1)?.cell;
    if (naming === 'th' && this.#isHeadRow && this.#column < MAX_SCOPE_NAMES)
      this.#heads[this.#column] = text.slice(0, MAX_CAPTION);
    // The first cell names the second. Further cells are columns of their own.
    const isSure =
      naming !== undefined &&
      naming !== 'dd' &&
      (naming !== 'td' || this.#column <= 0) &&
      !(this.#call && text === 'params');
    this.#caption = {
      text: text.length <= MAX_CAPTION ? text : (LAST_WORDS.exec(text.slice(-MAX_CAPTION))?.[0] ?? ''),
      isSure,
    };
  }
}
